import type { AuthContext } from 'chowkidar-yoga'
import type { YogaInitialContext } from 'graphql-yoga'

export interface DbUser {
  id: number
  username: string
  email: string
}

export interface Context extends YogaInitialContext, AuthContext<DbUser, { isAdmin: boolean }> {
  titlesOf(userID: number): Promise<string[]>
}
