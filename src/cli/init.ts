import path from 'node:path'
import { describeAccounts } from './accounts/accounts.js'
import { Advice, codeBlock } from './advice.js'
import { editEnv } from './env/dotenv.js'
import { gitWarning } from './env/git.js'
import { assertWritable, BOM, readText, writeAll } from './project/files.js'
import { locateSchema } from './project/locate.js'
import { isPackage, readPackages } from './project/packages.js'
import { describeApp } from './schema/app.js'
import { editSchema } from './schema/edit.js'
import { parseSchema } from './schema/parse.js'
import { addSteps } from './steps.js'

interface InitOptions {
  cwd: string
  env: NodeJS.ProcessEnv
  schema: string | undefined
  userModel: string | undefined
  dryRun: boolean
}

/** Plans both edits in full before it writes either, so that a refusal leaves the app as it was. */
export function init({ cwd, env, schema, userModel, dryRun }: InitOptions): { text: string; warnings: string[] } {
  const advice = new Advice()
  const { warnings } = advice
  const location = locateSchema(cwd, schema)
  for (const { label } of location.files.filter(({ text }) => BOM.test(text))) {
    warnings.push(`${label} starts with a byte-order mark, which Prisma rejects. Save it as UTF-8 without one.`)
  }
  const app = describeApp(parseSchema(location.files), location.label, userModel, advice)
  const { change, additions } = editSchema(app)
  const accounts = describeAccounts(app, readPackages(cwd, app.user.file.path, warnings), advice)

  const envFile = readText(path.join(cwd, '.env'), cwd)
  const envEdit = editEnv(envFile, env)
  warnings.push(...envEdit.warnings)
  // As in prisma/, where the schema is found but the server will not look for .env.
  if (!envEdit.kept && !isPackage(cwd) && isPackage(path.dirname(cwd))) {
    warnings.push('The key is in this folder, but package.json is in the one above. Move it to the .env there.')
  }
  const leak = envEdit.isInFile && gitWarning(envFile, env)
  if (leak) warnings.push(leak)

  const changes = change ? [change] : []
  if (!envEdit.kept) changes.push({ file: envFile, text: envEdit.text })
  for (const { file } of changes) assertWritable(file)
  addSteps(accounts, location, envEdit, advice)
  if (!dryRun) writeAll(changes)

  const verb = dryRun ? 'Would add' : 'Added'
  const { sessionModel: kept, user } = app
  const lines = [
    ...(dryRun ? ['Dry run: nothing is written.\n'] : []),
    ...(kept ? [`Kept the model ${kept.name} in ${kept.file.label}.`] : []),
    ...additions.flatMap((each) => [
      `${verb} ${each.what} to ${user.file.label}.`,
      ...(dryRun ? [codeBlock(each.lines)] : []),
    ]),
    // Names the key's variable, never its value: this output ends up in logs and bug reports.
    envEdit.kept ? `Kept ${envEdit.kept}.` : `${verb} a random ${envEdit.added.join(' and ')} to .env.`,
    '\ninit goes by names, and reads none of your code or data. Check what it chose:\n',
    ...advice.choices,
    '',
    ...advice.steps,
  ]
  return { text: lines.join('\n'), warnings }
}
