import { Accounts } from '../passwords/accounts.js'
import { CredentialChecker } from '../passwords/credentials.js'
import { StoredHashes } from '../passwords/stored-hashes.js'
import { input, readBoolean, settingError } from '../settings/input.js'
import { hasQueryExtension, type ModelNames, namesOf } from '../stores/prisma/client.js'
import { findModel, guessUserModel, missingModel, type PrismaModel } from '../stores/prisma/model.js'
import { sessionModelSetting } from '../stores/prisma/store.js'
import { UserColumns } from '../users/prisma/columns.js'
import { checkUserFields, prismaTable, prismaUsers } from '../users/prisma/users.js'
import {
  resolveUserFields,
  resolveUsers,
  USER_METHODS,
  type UserFields,
  type Users,
  type UserTable,
} from '../users/users.js'
import type { Timeout } from '../util/timeout.js'
import type { JwtAuthOptions } from './options.js'

const TABLE_METHODS = ['findByUsername', 'findByEmail', 'scanByEmail', 'reread', 'sampleHashes', 'replaceHash'] as const

interface UserSetup {
  users: Users
  credentials: CredentialChecker
  fields: UserFields
  /** Undefined without Prisma, and where the app's own `findByID` may read any table. */
  model: ModelNames | undefined
  /** `findByID` runs no code of the app's. */
  isPlainRead: boolean
}

/** How users are found and their passwords checked. */
export function setUpUsers(options: JwtAuthOptions, timeout: Timeout): UserSetup {
  const fields = resolveUserFields(options.userFields ?? {})
  const { defaults, table, model, isPlainRead } = fromPrisma(options, fields)
  const users = resolveUsers(options.users ?? {}, defaults)

  const rehashes = readBoolean(input('rehashPasswords', options.rehashPasswords))
  if (rehashes && users.checkPassword) {
    throw settingError('rehashPasswords', 'cannot work with users.checkPassword. Give users.verifyHash in its place.')
  }
  if (rehashes && !table.replaceHash) {
    throw settingError(
      'rehashPasswords',
      'needs prisma, and a user model with id and the column of userFields.password.',
    )
  }

  const timed = { ...table, ...timeout.around('users', table, TABLE_METHODS) }
  const hashes = new StoredHashes(fields, { ...timed, replaceHash: rehashes ? timed.replaceHash : undefined })
  return {
    users: timeout.around('users', users, USER_METHODS, ['verifyHash', 'checkPassword']),
    credentials: new CredentialChecker(fields, new Accounts(fields, timed, timeout), hashes),
    fields,
    model,
    isPlainRead,
  }
}

function fromPrisma(
  options: JwtAuthOptions,
  fields: UserFields,
): { defaults: Users; table: Partial<UserTable>; model?: ModelNames | undefined; isPlainRead: boolean } {
  const { prisma } = options
  const model = prisma && findUserModel(prisma, options)
  if (!model) return { defaults: {}, table: {}, isPlainRead: false }
  const given = options.users ?? {}
  const columns = new UserColumns(model)
  const table = prismaTable(prisma, model, fields, columns)
  checkUserFields(table, options.userFields ?? {}, given)
  // With its own findByID, an app may have a column named id that is no key.
  return {
    defaults: prismaUsers(model, given, columns),
    table: given.findByID ? { ...table, reread: undefined } : table,
    model: given.findByID && !input('userModel', options.userModel) ? undefined : namesOf(model),
    isPlainRead: !given.findByID && !hasQueryExtension(prisma, model),
  }
}

function findUserModel(prisma: object, options: JwtAuthOptions): PrismaModel<object> | undefined {
  const named = input('userModel', options.userModel)
  const setting = named ?? { name: 'userModel', value: 'user', isVariable: false }
  const model = findModel<object>(prisma, setting)
  if (model || (!named && options.users?.findByID)) return model
  const guessed = !named && guessUserModel(prisma, sessionModelSetting(options.refreshTokenModel))
  if (guessed) return guessed
  throw missingModel(setting, "Set userModel to your user model's name, or give users.findByID.")
}
