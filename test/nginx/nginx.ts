import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'

const page = readFileSync(new URL('../../docs/forwarded.md', import.meta.url), 'utf8')
const [outerConfig, innerConfig] = [...page.matchAll(/```nginx\r?\n(.*?)```/gs)].map((match) => match[1])

function findNginx() {
  const folders = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin']
  const path = folders.map((folder) => join(folder, 'nginx')).find((candidate) => existsSync(candidate))
  if (!path) throw new Error('These tests need nginx on PATH or in /usr/sbin. On Debian: apt-get install nginx')
  return path
}

async function freePorts(count) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, '127.0.0.1'))
  await Promise.all(servers.map((server) => once(server, 'listening')))
  const ports = servers.map((server) => server.address().port)
  await Promise.all(servers.map((server) => once(server.close(), 'close')))
  return ports
}

/** Only addresses and file names change, and a page that no longer has them fails before anything listens. */
function localise(config, replacements) {
  const documented = Object.keys(replacements)
  const missing = documented.find((text) => !config.includes(text))
  if (missing) throw new Error(`docs/forwarded.md no longer has "${missing}"`)
  // In one pass, because a port that was just put in may begin like a documented one: 40007 like 4000.
  const anyOf = new RegExp(documented.map((text) => text.replaceAll('.', '\\.')).join('|'), 'g')
  return config.replace(anyOf, (text) => replacements[text])
}

function makeCertificate(folder) {
  const [certificate, key] = [join(folder, 'tls.crt'), join(folder, 'tls.key')]
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 -subj /CN=localhost'.split(' ')
  const rest = ['-addext', 'subjectAltName=IP:127.0.0.1', '-out', certificate, '-keyout', key]
  execFileSync('openssl', [...request, ...rest], { stdio: 'pipe' })
  return { certificate, key }
}

/** Starts the documented configuration, with one or two hops, in front of the app on `appPort`. */
export async function startNginx(hops, appPort) {
  const binary = findNginx()
  const folder = mkdtempSync(join(tmpdir(), 'chowkidar-nginx-'))
  const { certificate, key } = makeCertificate(folder)
  const [port, innerPort] = await freePorts(2)
  const [app, inner] = [`127.0.0.1:${appPort}`, `127.0.0.1:${innerPort}`]
  const servers = [
    localise(outerConfig, {
      'listen 443': `listen 127.0.0.1:${port}`,
      '/etc/ssl/example.com.crt': `"${certificate}"`,
      '/etc/ssl/example.com.key': `"${key}"`,
      '127.0.0.1:4000': hops === 1 ? app : inner,
    }),
    hops === 1 ? '' : localise(innerConfig, { '127.0.0.1:4000': app, 'listen 127.0.0.1:8080': `listen ${inner}` }),
  ]
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((kind) => `${kind}_temp_path ${kind};`)
  const http = ['access_log off;', ...temporary, ...servers].join('\n')
  writeFileSync(join(folder, 'nginx.conf'), `daemon off; master_process off; pid nginx.pid; events {} http {${http}}`)

  const child = spawn(binary, ['-p', folder, '-c', 'nginx.conf', '-e', 'error.log'], { stdio: 'ignore' })
  const exited = once(child, 'exit')
  // nginx writes its pid once it is listening.
  while (!existsSync(join(folder, 'nginx.pid'))) {
    if (child.exitCode !== null) throw new Error(`nginx did not start: ${readFileSync(join(folder, 'error.log'))}`)
    await sleep(20)
  }
  return {
    origin: `https://127.0.0.1:${port}`,
    ca: readFileSync(certificate),
    async stop() {
      child.kill()
      await exited
      rmSync(folder, { recursive: true })
    },
  }
}
