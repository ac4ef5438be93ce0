import { hashPassword } from 'chowkidar-yoga'
import { prisma } from '../app/database.js'
import { site } from '../app/site.js'
import { CERTIFICATE_FILE } from './certificate.js'

const USERNAME = 'demo'
const PASSWORD = 'demo-password'
const EMAIL = 'demo@example.com'
const MOVIES = [
  { title: 'Pather Panchali', year: 1955 },
  { title: 'Rear Window', year: 1954 },
  { title: 'Spirited Away', year: 2001 },
]

/** Makes the demo account once. Later changes to it are kept. */
export async function seed(): Promise<void> {
  if (await prisma.user.findUnique({ where: { username: USERNAME } })) return
  const password = await hashPassword(PASSWORD)
  const movies = { createMany: { data: MOVIES } }
  await prisma.user.create({ data: { username: USERNAME, email: EMAIL, password, movies } })
}

/** `pin` is that of the certificate, under HTTPS. */
export function welcome(origin: string, pin?: string): string {
  const trust = pin ? ` --cacert ${CERTIFICATE_FILE}` : ''
  const curl = (query: string): string =>
    `curl -b cookies.txt -c cookies.txt${trust} ${origin}/graphql -H 'content-type: application/json' \\\n` +
    `    -d '${JSON.stringify({ query })}'`
  return `
The movie app is running.

  Page      ${origin}/
  GraphiQL  ${origin}/graphql
  Account   ${USERNAME} / ${PASSWORD}, until you change it
  Mail      ${site.smtpUrl ? 'sent through SMTP_URL' : 'printed here, until you set SMTP_URL'}
${pin ? chromiumCommand(origin, pin) : ''}
Or log in, ask and log out with curl and a cookie jar:

  ${curl(`mutation { login(username: "${USERNAME}", password: "${PASSWORD}") }`)}
  ${curl('{ me { username } movies { title } }')}
  ${curl('mutation { logout }')}

Settings go in .env, and .env.example lists them. Ctrl-C stops the server.`
}

function chromiumCommand(origin: string, pin: string): string {
  return `
Sessions are bound to the device, in a browser that trusts the certificate. This starts one:

  chromium --user-data-dir=chromium-profile \\
    --enable-features=DeviceBoundSessions,EnableBoundSessionCredentialsSoftwareKeysForManualTesting \\
    --ignore-certificate-errors-spki-list=${pin} \\
    ${origin}/
`
}
