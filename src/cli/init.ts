import path from 'node:path'
import { describeAccounts } from './accounts/accounts.js'
import { Advice } from './advice.js'
import { type EnvEdit, editEnv } from './env/dotenv.js'
import { gitWarning } from './env/git.js'
import { assertWritable, BOM, readText, writeAll } from './project/files.js'
import { locateSchema } from './project/locate.js'
import { isPackage, readPackages } from './project/packages.js'
import { describeApp } from './schema/app.js'
import { editSchema, findSessionModel, type SchemaEdit } from './schema/edit.js'
import { MODEL, ownerRelation } from './schema/model.js'
import { parseSchema } from './schema/parse.js'
import { indented, nextSteps } from './steps.js'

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
  const blocks = location.files.flatMap(parseSchema)
  const existing = findSessionModel(blocks)
  const app = describeApp(blocks, location.label, userModel ?? (existing && ownerRelation(existing)?.type), advice)
  const schemaEdit = editSchema(app, existing)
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

  const changes = schemaEdit.change ? [schemaEdit.change] : []
  if (!envEdit.kept) changes.push({ file: envFile, text: envEdit.text })
  for (const { file } of changes) assertWritable(file)
  if (!dryRun) writeAll(changes)

  const lines = [
    ...(dryRun ? ['Dry run: nothing is written.', ''] : []),
    ...(existing ? [`Kept the model ${existing.name} in ${existing.file.label}.`] : []),
    ...summary(schemaEdit, envEdit, app.user.name, dryRun),
    '',
    ...nextSteps(accounts, location, existing, envEdit, advice),
  ]
  return { text: `${lines.join('\n')}\n`, warnings }
}

/** Names the key's variable, never its value: this output ends up in logs and bug reports. */
function summary({ change, field, model }: SchemaEdit, env: EnvEdit, user: string, dryRun: boolean): string[] {
  const verb = dryRun ? 'Would add' : 'Added'
  const shown = (lines: string[]): string[] => (dryRun ? indented(lines) : [])
  const file = change?.file.label
  return [
    ...(model ? [`${verb} the model ${MODEL} to ${file}.`, ...shown(model)] : []),
    ...(field ? [`${verb} the relation ${user}.${field.split(' ')[0]} to ${file}.`, ...shown([field])] : []),
    env.kept ? `Kept ${env.kept}.` : `${verb} a random ${env.added.join(' and ')} to .env.`,
  ]
}
