import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { build } from 'esbuild'
import { root } from '../example/example.js'

const page = readFileSync(join(root, 'docs/clients.md'), 'utf8')

/** Runs the code under a heading of docs/clients.md in the tab, against the example. It leaves `client` and `gql`. */
export async function loadDocumentedClient(tab, heading, example) {
  const [, code] = new RegExp(`^### ${heading}\\s+\`\`\`js\\n(.*?)\`\`\``, 'ms').exec(page)
  const contents = `${code.replace('localhost:4000', new URL(example.origin).host)}
    import { parse } from 'graphql'
    Object.assign(window, { client, gql: parse })`
  const { outputFiles } = await build({ stdin: { contents, resolveDir: root }, bundle: true, write: false })
  await tab.addScriptTag({ content: outputFiles[0].text })
}

/** With the documented graphql-ws client: the first result of an operation. */
export function askOverSocket(tab, query) {
  return tab.evaluate(async (query) => (await window.client.iterate({ query }).next()).value, query)
}
