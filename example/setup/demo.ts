import { hashPassword } from 'chowkidar-yoga'
import { prisma } from '../app/database.js'

const USERNAME = 'demo'
const PASSWORD = 'demo-password'
const MOVIES = [
  { title: 'Pather Panchali', year: 1955 },
  { title: 'Rear Window', year: 1954 },
  { title: 'Spirited Away', year: 2001 },
]

/** Makes the demo account once. Later changes to it are kept. */
export async function seed(): Promise<void> {
  if (await prisma.user.findUnique({ where: { username: USERNAME } })) return
  const password = await hashPassword(PASSWORD)
  await prisma.user.create({ data: { username: USERNAME, password, movies: { createMany: { data: MOVIES } } } })
}

export function welcome(port: number): string {
  const origin = `http://localhost:${port}`
  const curl = (query: string): string =>
    `curl -b cookies.txt -c cookies.txt ${origin}/graphql -H 'content-type: application/json' \\\n` +
    `    -d '${JSON.stringify({ query })}'`
  return `
The movie app is running.

  Page      ${origin}/
  GraphiQL  ${origin}/graphql
  Account   ${USERNAME} / ${PASSWORD}, until you change it

Or log in, ask and log out with curl and a cookie jar:

  ${curl(`mutation { login(username: "${USERNAME}", password: "${PASSWORD}") }`)}
  ${curl('{ me { username } movies { title } }')}
  ${curl('mutation { logout }')}

Settings go in .env, and .env.example lists them. Ctrl-C stops the server.`
}
