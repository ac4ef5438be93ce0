import { spawn } from 'node:child_process'
import { generateKeyPairSync } from 'node:crypto'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { expect, onTestFinished, test } from 'vitest'
import { createApp, listen } from '../support/app.js'
import { ACCESS, loggedIn, REFRESH } from '../support/browser.js'
import { ask, startGateway } from './support.js'

const root = new URL('../..', import.meta.url)
const page = readFileSync(new URL('docs/proxy.md', root), 'utf8')

function keyPair() {
  return generateKeyPairSync('ec', {
    namedCurve: 'P-256',
    publicKeyEncoding: { type: 'spki', format: 'pem' },
    privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
  })
}

test("the page's service knows the user by the public key alone, and refuses every other token", async () => {
  const { publicKey, privateKey } = keyPair()
  const [, code] = /```js\r?\n(\/\/ service\.mjs[\s\S]*?)```/.exec(page)
  const options = { cwd: root, env: { JWT_PUBLIC_KEY: publicKey, PORT: '0' }, stdio: ['ignore', 'pipe', 'inherit'] }
  const service = spawn(process.execPath, ['--input-type=module', '--eval', code], options)
  onTestFinished(() => void service.kill())
  const baseUrl = `http://127.0.0.1:${/\d+/.exec(await once(service.stdout, 'data'))}`

  const gateway = await startGateway({ auth: { privateKey }, route: { baseUrl, public: true } })
  expect(await gateway.ask('/files/a')).toMatchObject({ status: 200, text: 'Hello, user 1' })
  expect((await gateway.anonymous('/files/a')).status).toBe(401)

  const stranger = await loggedIn(createApp({ privateKey: keyPair().privateKey }))
  for (const token of [gateway.browser.token(REFRESH), stranger.token(ACCESS), 'made-up']) {
    expect((await ask(baseUrl, '/', { headers: { authorization: `Bearer ${token}` } })).status).toBe(401)
  }
})

test('a second Yoga server knows the user by the public key and the bearer option', async () => {
  const { publicKey, privateKey } = keyPair()
  const second = await listen(createApp({ publicKey, bearer: true, store: undefined }).yoga)
  const gateway = await startGateway({ auth: { privateKey }, route: { baseUrl: second.origin } })
  const request = { method: 'POST', headers: { 'content-type': 'application/json' }, body: '{"query":"{guarded}"}' }
  expect((await gateway.ask('/files/graphql', request)).text).toBe('{"data":{"guarded":"1"}}')
})
