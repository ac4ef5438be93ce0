import { existsSync } from 'node:fs'
import path from 'node:path'
import { describeAccounts } from './accounts/accounts.js'
import { type EnvEdit, editEnv } from './env/dotenv.js'
import { gitWarning } from './env/git.js'
import { assertWritable, BOM, type Change, readText, writeAll } from './project/files.js'
import { locateSchema } from './project/locate.js'
import { readPackages } from './project/packages.js'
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
  const location = locateSchema(cwd, schema)
  const blocks = location.files.flatMap(parseSchema)
  const sessionModel = findSessionModel(blocks)
  const app = describeApp(blocks, location.label, userModel ?? (sessionModel && ownerRelation(sessionModel)?.type))
  const schemaEdit = editSchema(app)
  const packages = readPackages(cwd, app.user.file.path)
  const accounts = describeAccounts(app, packages)

  const envFile = readText(path.join(cwd, '.env'), cwd)
  const envEdit = editEnv(envFile, env)

  const changes: Change[] = []
  if (schemaEdit.change) changes.push(schemaEdit.change)
  if (!envEdit.kept) changes.push({ file: envFile, text: envEdit.text })
  for (const { file } of changes) assertWritable(file)

  const warnings = [
    ...location.files
      .filter(({ text }) => BOM.test(text))
      .map(
        ({ label }) => `${label} starts with a byte-order mark, which Prisma rejects. Save it as UTF-8 without one.`,
      ),
    ...packages.warnings,
    ...accounts.warnings,
    ...envEdit.warnings,
    !envEdit.kept && isBelowApp(cwd)
      ? 'The key is in this folder, but package.json is in the one above. Move it to the .env there.'
      : undefined,
    envEdit.isInFile ? gitWarning(envFile, env) : undefined,
  ].filter((warning) => warning !== undefined)

  if (!dryRun) writeAll(changes)

  const lines = [
    ...(dryRun ? ['Dry run: nothing is written.', ''] : []),
    ...summary(schemaEdit, envEdit, app.user.name, dryRun),
    '',
    ...nextSteps(app, accounts, location, schemaEdit.existing, envEdit),
  ]
  return { text: `${lines.join('\n')}\n`, warnings }
}

/** As in prisma/, where the schema is found but the server will not look for .env. */
function isBelowApp(cwd: string): boolean {
  return !existsSync(path.join(cwd, 'package.json')) && existsSync(path.join(cwd, '..', 'package.json'))
}

/** Names the key's variable, never its value: this output ends up in logs and bug reports. */
function summary(
  { change, existing, field, model }: SchemaEdit,
  env: EnvEdit,
  user: string,
  dryRun: boolean,
): string[] {
  const verb = dryRun ? 'Would add' : 'Added'
  const shown = (lines: string[]): string[] => (dryRun ? indented(lines) : [])
  const file = change?.file.label
  return [
    ...(existing ? [`Kept the model ${existing.name} in ${existing.file.label}.`] : []),
    ...(model ? [`${verb} the model ${MODEL} to ${file}.`, ...shown(model)] : []),
    ...(field ? [`${verb} the relation ${user}.${field.split(' ')[0]} to ${file}.`, ...shown([field])] : []),
    env.kept ? `Kept ${env.kept}.` : `${verb} a random ${env.added.join(' and ')} to .env.`,
  ]
}
