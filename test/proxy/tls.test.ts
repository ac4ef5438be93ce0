import { generateKeyPairSync, sign } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:https'
import { createServer as createTcpServer } from 'node:net'
import { expect, onTestFinished, test } from 'vitest'
import { startGateway } from './support.js'

/** A self-signed certificate for 127.0.0.1. Node can read certificates but not make them, so this writes the DER. */
function selfSigned(name) {
  const hex = (text) => Buffer.from(text, 'hex')
  function der(tag, ...parts) {
    const body = Buffer.concat(parts.map((part) => Buffer.from(part)))
    const length = body.length < 128 ? [body.length] : body.length < 256 ? [0x81, body.length] : [0x82, 1, body.length]
    return Buffer.concat([Buffer.from([tag, ...length]), body])
  }
  const sequence = (...parts) => der(0x30, ...parts)
  const { publicKey, privateKey } = generateKeyPairSync('ed25519')
  const ed25519 = sequence(hex('06032b6570'))
  const subject = sequence(der(0x31, sequence(hex('0603550403'), der(0x0c, name))))
  const validity = sequence(der(0x17, '200101000000Z'), der(0x18, '21000101000000Z'))
  const altName = der(0xa3, sequence(sequence(hex('0603551d11'), der(0x04, sequence(der(0x87, [127, 0, 0, 1]))))))
  const spki = publicKey.export({ type: 'spki', format: 'der' })
  const signed = sequence(hex('a003020102020101'), ed25519, subject, validity, subject, spki, altName)
  const base64 = sequence(signed, ed25519, der(0x03, [0], sign(null, signed, privateKey))).toString('base64')
  return {
    cert: `-----BEGIN CERTIFICATE-----\n${base64.replace(/.{64}(?=.)/g, '$&\n')}\n-----END CERTIFICATE-----\n`,
    key: privateKey.export({ type: 'pkcs8', format: 'pem', cipher: 'aes-128-cbc', passphrase: 'words' }),
    passphrase: 'words',
  }
}

const service = selfSigned('service')
const gateway = selfSigned('gateway')

async function through(server, route) {
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void server.close())
  const { ask } = await startGateway({ route: { baseUrl: `https://127.0.0.1:${server.address().port}`, ...route } })
  return ask('/files/a')
}

const serving = (options = {}) =>
  createServer({ ...service, ...options }, (req, res) => res.end(req.socket.getPeerCertificate().subject?.CN))

test.each([
  ['by default', undefined, 502],
  ['with another ca', { ca: gateway.cert }, 502],
  ['with its ca', { ca: Buffer.from(service.cert) }, 200],
  ['with its ca in a bundle', { ca: gateway.cert + service.cert }, 200],
  ['with its ca from a one-line variable', { ca: JSON.stringify(service.cert.replaceAll('\n', '\r\n')) }, 200],
  ['with the check off', { rejectUnauthorized: false }, 200],
])('a private certificate %s', async (_, tls, status) => {
  expect((await through(serving(), { tls })).status).toBe(status)
})

test('an upstream that wants a client certificate gets it', async () => {
  const strict = { requestCert: true, ca: gateway.cert }
  expect((await through(serving(strict), { tls: { ca: service.cert, ...gateway } })).text).toBe('gateway')
  expect((await through(serving(strict), { tls: { ca: service.cert } })).status).toBe(502)
})

test('a handshake that never ends gives 504', async () => {
  const silent = createTcpServer((socket) => socket.resume())
  expect((await through(silent, { timeout: { connect: 0.05 } })).status).toBe(504)
})
