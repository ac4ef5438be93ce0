import type { Accounts } from './accounts/accounts.js'
import type { Advice } from './advice.js'
import type { EnvEdit } from './env/dotenv.js'
import { shellWord } from './project/files.js'
import type { Location } from './project/locate.js'
import type { Block } from './schema/blocks.js'
import { MODEL, requiredExtras } from './schema/model.js'
import { wrap } from './server/code.js'
import type { Registration } from './server/register.js'
import { snippet } from './server/snippet.js'

const SAMPLES: Record<string, string> = { username: 'ada', email: 'ada@example.com', password: 'a long password' }

/** What `init` chose, and then what is left to the user, as numbered steps. */
export function nextSteps(
  app: Accounts,
  location: Location,
  existing: Block | undefined,
  env: EnvEdit,
  advice: Advice,
): string[] {
  const choices = advice.choices.flatMap((choice) => {
    const [text = '', ...code] = choice.split('\n')
    return [...wrap(text, '- ', '  '), ...code.map((line) => `    ${line}`)]
  })
  const flag = location.needsFlag ? ` --schema ${shellWord(location.label)}` : ''
  const server = snippet(app, existing?.name ?? MODEL, advice.comments)
  const extras = existing ? requiredExtras(existing, app) : []
  const steps = [
    ...advice.prerequisites.map(({ reason, line }) => [reason, ...indented([line])]),
    [
      `Create the table${existing ? ', if you have not yet' : ''} (without migrations, use \`prisma db push\`):`,
      ...indented([`npx prisma migrate dev --name refresh_tokens${flag}`, `npx prisma generate${flag}`]),
    ],
    [
      'Save this as server.ts or server.js, or add its fields and `plugins: [auth]` to the server that you have:',
      ...indented(server.lines),
      ...(extras.length ? [`Give jwtAuth a processRequestBeforeSave that returns ${extras.join(', ')}.`, ''] : []),
    ],
    ...(env.isInFile ? [loadEnv(env)] : []),
    trials(app, server, env.port),
  ]
  const numbered = steps.flatMap(([title, ...rest], index) => [`${index + 1}. ${title}`, ...rest])
  return [
    'init goes by names, and reads none of your code or data. Check what it chose:',
    '',
    ...choices,
    '',
    ...numbered.slice(0, -1),
  ]
}

function trials({ names }: Accounts, { parameters }: Registration, port: number): string[] {
  const required = parameters.filter(({ isRequired }) => isRequired).map(({ name }) => name)
  const name = (names.find(({ argument }) => required.includes(argument)) ?? names[0])?.argument
  const samples = [...required, 'password'].map((each) => `${each}: "${SAMPLES[each] ?? 'Ada'}"`).join(', ')
  const register = indented([`mutation { register(${samples}) { ${name} } }`])
  return [
    `Open http://localhost:${port}/graphql, fill in the login of one of your users, and run these one at a time:`,
    ...indented([`mutation { login(${name}: "<${name}>", password: "<password>") }`, `{ me { ${name} } }`]),
    ...(required.length > 0 ? ['If you have no users yet, run this in place of the first:', ...register] : []),
  ]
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
