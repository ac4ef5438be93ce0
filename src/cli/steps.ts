import type { Accounts } from './accounts/accounts.js'
import type { EnvEdit } from './env/dotenv.js'
import type { Location } from './project/locate.js'
import type { App } from './schema/app.js'
import { MODEL, requiredExtras } from './schema/model.js'
import type { Block } from './schema/parse.js'
import { snippet } from './server/snippet.js'

/** What is left to the user, as numbered steps. */
export function nextSteps(
  app: App,
  accounts: Accounts,
  location: Location,
  existing: Block | undefined,
  env: EnvEdit,
): string[] {
  const flag = location.needsFlag ? ` --schema ${shellWord(location.label)}` : ''
  const { code, trials } = snippet(app, accounts, existing?.name ?? MODEL)
  const extras = existing ? requiredExtras(existing, app) : []
  const notes = extras.length ? [`Give jwtAuth a processRequestBeforeSave that returns ${extras.join(', ')}.`, ''] : []

  const steps = [
    ...accounts.prerequisites.map(({ reason, line }) => [reason, ...indented([line])]),
    [
      `Create the table${existing ? ', if you have not yet' : ''} (without migrations, use \`prisma db push\`):`,
      ...indented([`npx prisma migrate dev --name refresh_tokens${flag}`, `npx prisma generate${flag}`]),
    ],
    [
      'Save this as server.ts or server.js, or add its fields and `plugins: [auth]` to the server that you have:',
      ...indented(code),
      ...notes,
    ],
    ...(env.isInFile ? [loadEnv(env)] : []),
    ['Open http://localhost:4000/graphql and run these, one at a time:', ...indented(trials)],
  ]
  const lines = steps.flatMap(([title, ...rest], index) => [`${index + 1}. ${title}`, ...rest])
  return lines.slice(0, -1)
}

function loadEnv({ nodeCanRead }: EnvEdit): string[] {
  if (nodeCanRead) {
    return [
      "Start the server with .env loaded (or put import 'dotenv/config' on its first line):",
      ...indented(['npx tsx --env-file=.env server.ts', 'node --env-file=.env server.js']),
    ]
  }
  return [
    'Load .env with the dotenv package (npm install dotenv), on the first line of your server:',
    ...indented(["import 'dotenv/config'"]),
    'node --env-file would miss the key in this .env. It trips over a byte-order mark, CR line endings, and a line',
    'before the key that is not NAME=value, such as spaces or an indented comment.',
    '',
  ]
}

/** A block of code between blank lines. */
export function indented(lines: string[]): string[] {
  return ['', ...lines.map((line) => line && `    ${line}`), '']
}

/** Double quotes work in every shell, but do not stop a POSIX one from expanding. */
function shellWord(label: string): string {
  const word = label.startsWith('-') ? `./${label}` : label
  if (/^[\w./-]+$/.test(word)) return word
  return /["$`\\!]/.test(word) ? `'${word.replaceAll("'", "'\\''")}'` : `"${word}"`
}
