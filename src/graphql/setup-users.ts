import { CredentialChecker } from '../passwords/credentials.js'
import type { Timeout } from '../sessions/timeout.js'
import { resolveUsers, USER_METHODS, type Users } from '../sessions/users.js'
import { input } from '../settings/input.js'
import { findModel, missingModel } from '../stores/prisma-model.js'
import { prismaUsers } from '../stores/prisma-users.js'
import type { JwtAuthOptions } from './options.js'

/** How users are found and their passwords checked. `warn` writes to the server's log. */
export function setUpUsers(
  options: JwtAuthOptions,
  timeout: Timeout,
  _warn: (message: string) => void,
): { users: Users; credentials: CredentialChecker } {
  const users = resolveUsers(options.users ?? {}, defaultUsers(options))
  return {
    users: timeout.around('users', users, USER_METHODS, ['checkPassword']),
    credentials: new CredentialChecker(),
  }
}

function defaultUsers({ prisma, userModel, users = {} }: JwtAuthOptions): Users {
  if (!prisma) return {}
  const setting = input('userModel', userModel) ?? { name: 'userModel', value: 'user', isVariable: false }
  const model = findModel<object>(prisma, setting)
  if (model) return prismaUsers(model, users)
  if (users.findByID && userModel === undefined) return {}
  throw missingModel(setting, "Set userModel to your user model's name, or give users.findByID.")
}
