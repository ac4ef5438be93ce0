import { type AuthEvent, jwtAuth } from 'chowkidar-yoga'
import { createPubSub } from 'graphql-yoga'
import type { User } from '../../prisma/sqlite/generated/client.js'
import { prisma } from './database.js'

// This types ctx.user and ctx.userID in every resolver.
declare module 'chowkidar-yoga' {
  interface Register {
    user: User
  }
}

export type Activity = AuthEvent & { at: Date }

/** One channel for each user, within this process. */
export const events = createPubSub<{ activity: [userID: number, activity: Activity] }>()

// The key, the lifetimes and the cookie settings come from the JWT_ variables.
export const auth = jwtAuth({
  prisma,
  // Native apps and command-line tools carry the same sessions in a header.
  sessionHeader: true,
  onEvent(event) {
    if (event.userID !== null) events.publish('activity', event.userID, { ...event, at: new Date() })
  },
})
