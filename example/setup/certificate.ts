import { execFile } from 'node:child_process'
import { createHash, X509Certificate } from 'node:crypto'
import { existsSync, readFileSync } from 'node:fs'
import { resolve } from 'node:path'
import { createSecureContext } from 'node:tls'
import { promisify } from 'node:util'
import { withLock } from '../../prisma/scripts/lock.mjs'

// These are the names that `mkcert localhost` writes, so its files work too.
export const CERTIFICATE_FILE = 'localhost.pem'
const KEY_FILE = 'localhost-key.pem'

/** Reads the certificate in this folder, which the first start makes. `pin` is how Chromium is told to trust it. */
export async function ensureCertificate(): Promise<{ tls: { cert: string; key: string }; pin: string }> {
  await withLock(resolve(CERTIFICATE_FILE), async () => {
    if (!existsSync(CERTIFICATE_FILE) && !existsSync(KEY_FILE)) await makeCertificate()
  })
  try {
    const tls = { cert: readFileSync(CERTIFICATE_FILE, 'utf8'), key: readFileSync(KEY_FILE, 'utf8') }
    createSecureContext(tls)
    const publicKey = new X509Certificate(tls.cert).publicKey.export({ type: 'spki', format: 'der' })
    return { tls, pin: createHash('sha256').update(publicKey).digest('base64') }
  } catch (error) {
    const reason = (error as Error).message
    throw new Error(`HTTPS cannot use ${CERTIFICATE_FILE} and ${KEY_FILE} (${reason}). Delete both to get new ones.`)
  }
}

async function makeCertificate(): Promise<void> {
  const command =
    `req -x509 -newkey rsa:2048 -nodes -days 825 -subj /CN=localhost -out ${CERTIFICATE_FILE} -keyout ${KEY_FILE} ` +
    '-addext subjectAltName=DNS:localhost,IP:127.0.0.1 -addext basicConstraints=critical,CA:FALSE'
  await promisify(execFile)('openssl', command.split(' ')).catch((error) => {
    const problem = error.code === 'ENOENT' ? 'is not installed' : `failed: ${error.stderr?.trim()}`
    throw new Error(`HTTPS needs ${CERTIFICATE_FILE} and ${KEY_FILE}. openssl would make them, but it ${problem}.`)
  })
  console.log(`Wrote a self-signed certificate to ${CERTIFICATE_FILE}, and its key to ${KEY_FILE}.`)
}
