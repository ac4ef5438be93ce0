import type { Accounts } from './accounts/accounts.js'
import { type Advice, codeBlock } from './advice.js'
import type { EnvEdit } from './env/dotenv.js'
import { shellWord } from './project/files.js'
import type { Location } from './project/locate.js'
import { requiredExtras } from './schema/model.js'
import { snippet } from './server/snippet.js'

const SAMPLES: Record<string, string> = { username: 'ada', email: 'ada@example.com', password: 'a long password' }
const NODE_MISSES_KEY = `node --env-file would miss the key in this .env. It trips over a byte-order mark, CR line endings, and a line
before the key that is not NAME=value, such as spaces or an indented comment.\n`

/** The steps that every app has, after those that this one needs first. */
export function addSteps(app: Accounts, schema: Location, env: EnvEdit, advice: Advice): void {
  const { sessionModel, names } = app
  const flag = schema.needsFlag ? ` --schema ${shellWord(schema.label)}` : ''
  const create = `Create the table${sessionModel ? ', if you have not yet' : ''} (without migrations, use \`prisma db push\`):`
  advice.step(create, [`npx prisma migrate dev --name refresh_tokens${flag}`, `npx prisma generate${flag}`])

  const { lines, parameters } = snippet(app, advice.comments)
  const extras = sessionModel ? requiredExtras(sessionModel, app).join(', ') : ''
  const save =
    'Save this as server.ts or server.js, or add its fields and `plugins: [auth]` to the server that you have:'
  advice.step(save, lines, extras && `Give jwtAuth a processRequestBeforeSave that returns ${extras}.\n`)

  if (env.isInFile && env.nodeCanRead) {
    const start = "Start the server with .env loaded (or put import 'dotenv/config' on its first line):"
    advice.step(start, ['npx tsx --env-file=.env server.ts', 'node --env-file=.env server.js'])
  } else if (env.isInFile) {
    const load = 'Load .env with the dotenv package (npm install dotenv), on the first line of your server:'
    advice.step(load, ["import 'dotenv/config'"], NODE_MISSES_KEY)
  }

  const required = parameters.filter(({ isRequired }) => isRequired).map(({ name }) => name)
  const name = (names.find(({ argument }) => required.includes(argument)) ?? names[0])?.argument
  const samples = [...required, 'password'].map((each) => `${each}: "${SAMPLES[each] ?? 'Ada'}"`).join(', ')
  const register = codeBlock([`mutation { register(${samples}) { ${name} } }`])
  advice.step(
    `Open http://localhost:${env.port}/graphql, fill in the login of one of your users, and run these one at a time:`,
    [`mutation { login(${name}: "<${name}>", password: "<password>") }`, `{ me { ${name} } }`],
    required.length > 0 ? `If you have no users yet, run this in place of the first:\n${register}` : '',
  )
}
