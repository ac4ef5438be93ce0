import { quote } from '../../util/log.js'
import { hasLogins, passwordFields } from '../accounts/user-fields.js'
import type { Advice } from '../advice.js'
import { Refusal } from '../refusal.js'
import { type App, attribute, type Block, clientName, type Field, plain, primaryKey } from './blocks.js'
import { MODEL, ownerRelation, resembles } from './model.js'

const PROVIDERS = ['postgresql', 'postgres', 'mysql', 'sqlite']
const ID_TYPES = ['Int', 'BigInt', 'String']
const PEOPLE = /(?:user|member|account|customer|admin|employee|person)s?$|people$/

/** Finds the database, the user model and its id in the schema called `label`, or says why it cannot be sure. */
export function describeApp(blocks: Block[], label: string, flag: string | undefined, advice: Advice): App {
  const datasources = blocks.filter(({ kind }) => kind === 'datasource')
  const [datasource] = datasources
  if (!datasource) {
    throw new Refusal(`${label} has no datasource. If the schema is several files, give their folder with --schema.`)
  }
  if (datasources.length > 1) {
    const files = [...new Set(datasources.map(({ file }) => file.label))].slice(0, 5).join(' and ')
    throw new Refusal(`There is more than one datasource, in ${files}. Give one schema with --schema.`)
  }
  const provider = /^"(.*)"$/.exec(datasource.settings.get('provider') ?? '')?.[1]
  if (!provider || !PROVIDERS.includes(provider)) {
    throw new Refusal(
      `${provider ? `The provider ${quote(provider)} is not supported` : 'The datasource names no provider'}. ` +
        'init knows "postgresql", "mysql" and "sqlite". For another database, give jwtAuth a store of your own.',
    )
  }
  const models = blocks.filter(({ kind }) => kind === 'model')
  const sessionModel = findSessionModel(blocks)
  const userModel = flag ?? (sessionModel && ownerRelation(sessionModel)?.type)
  const guessed = userModel === undefined ? guessUser(models) : undefined
  if (guessed) advice.guess(`your users are in ${guessed.name}.`)
  const user = guessed ?? findUser(models, label, userModel ?? 'User')
  if (userModel === undefined) assertNoMembership(user)
  return { blocks, models, datasource: datasource.name, provider, user, id: findID(user), sessionModel }
}

/** The schema's session model: the one called RefreshToken, unless that is something else and ours was renamed. */
function findSessionModel(blocks: Block[]): Block | undefined {
  const types = blocks.filter(({ kind }) => kind !== 'generator' && kind !== 'datasource')
  const named = types.find(({ name }) => clientName(name) === clientName(MODEL))
  return named && resembles(named) ? named : (blocks.find(resembles) ?? named)
}

/** Where no model is called `User`: the only one that can be meant, if there is such. */
function guessUser(models: Block[]): Block | undefined {
  if (models.some(({ name }) => name.toLowerCase() === 'user')) return undefined
  const [only, other] = models.filter(
    (model) => plain(model.name) === 'users' || (PEOPLE.test(plain(model.name)) && hasLogins(model)),
  )
  return other ? undefined : only
}

/** Asks before anything is written, because a RefreshToken that points at the wrong model must be removed by hand. */
function assertNoMembership(user: Block): void {
  if (passwordFields(user).length > 0) return
  for (const { related: owner } of user.fields.filter(({ modifier }) => modifier !== '[]')) {
    const hasMany = owner?.fields.some(({ type, modifier }) => type === user.name && modifier === '[]')
    if (!owner || owner === user || !hasMany || !hasLogins(owner)) continue
    throw new Refusal(
      `${owner.name} holds a login and has many ${user.name} rows, so ${user.name} may be only a membership. ` +
        `Say who logs in, with --user-model ${owner.name} or --user-model ${user.name}.`,
    )
  }
}

function findUser(models: Block[], label: string, name: string): Block {
  const exact = models.filter((model) => model.name === name)
  const [user, other] = exact.length ? exact : models.filter((model) => model.name.toLowerCase() === name.toLowerCase())
  if (user && other) {
    throw new Refusal(`Both ${user.name} in ${user.file.label} and ${other.name} in ${other.file.label} match ${name}.`)
  }
  if (user) return user

  const names = models.slice(0, 20).map((model) => model.name)
  const choice = names.length
    ? `Name your users' model with --user-model <name> (${names.join(', ')}${models.length > 20 ? ', …' : ''}), or add one`
    : 'Add one'
  throw new Refusal(`${label} has no model named ${quote(name)}. ${choice}:

model User {
  id       Int    @id @default(autoincrement())
  email    String @unique
  password String
}`)
}

function findID(user: Block): Field {
  const key = primaryKey(user)
  if (key.length > 1) {
    throw new Refusal(`${user.name} has a composite id (${key.join(', ')}). A session needs one @id field to point at.`)
  }
  const id = user.fields.find(({ name }) => name === key[0])
  if (!id) throw new Refusal(`${user.name} has no @id field. A session needs one to point at.`)
  if (!ID_TYPES.includes(id.type) || id.modifier) {
    throw new Refusal(
      `${id.label} is ${id.type}${id.modifier}, which a token cannot carry, so logins cannot work. Give ${user.name} ` +
        'an @id of Int, BigInt or String, or add RefreshToken by hand, with a String userId and no relation, and ' +
        'give users.findByID and login look-ups that return the id as text.',
    )
  }
  if (attribute(user, 'ignore') || attribute(id, 'ignore')) {
    throw new Refusal(`${user.name} or its id is marked as ignored, so the Prisma client cannot read it.`)
  }
  return id
}
