import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { text } from 'node:stream/consumers'
import { fileURLToPath } from 'node:url'

export const proxy = {
  title: 'Proxy',

  async measure({ progress, isQuick }) {
    progress('proxy')
    const script = fileURLToPath(new URL('../proxy/run.mjs', import.meta.url))
    const child = spawn(process.execPath, [script, ...(isQuick ? ['--quick'] : [])], {
      stdio: ['ignore', 'pipe', 2],
      timeout: 10 * 60_000,
    })
    const [markdown, [status]] = await Promise.all([text(child.stdout), once(child, 'exit')])
    if (status !== 0) throw new Error('The proxy benchmark failed; its output is above.')
    return markdown.trim()
  },

  report: (markdown) => [markdown],
}
