import { type AuthContext, loginRequired } from 'chowkidar-yoga'
import { type Activity, auth, events } from './auth.js'

// Whoever finds a browser logged in must not be able to throw its owner out elsewhere.
const RECENT_LOGIN = { freshWithin: '5m' }

export const devices = {
  Query: {
    devices: loginRequired(async (_, __, ctx) => {
      const sessions = await auth.sessions.list(ctx.userID)
      return sessions.map((session) => ({
        ...session,
        current: session.id === ctx.auth.sessionID,
        issued: session.issued.toISOString(),
        lastUsed: session.lastUsed.toISOString(),
        expires: session.expires.toISOString(),
      }))
    }),
  },

  Mutation: {
    logoutDevice: loginRequired(
      (_, args: { id: string }, ctx) => auth.sessions.revoke(ctx.userID, args.id),
      RECENT_LOGIN,
    ),
    logoutOtherDevices: loginRequired(
      (_, __, ctx) => auth.sessions.revokeAll(ctx.userID, { except: ctx.auth.sessionID }),
      RECENT_LOGIN,
    ),
  },

  Subscription: {
    activity: {
      subscribe: loginRequired((_, __, ctx) => events.subscribe('activity', ctx.userID)),
      resolve: (activity: Activity, _: unknown, ctx: AuthContext) => ({
        ...activity,
        current: activity.sessionID === ctx.auth.sessionID,
        at: activity.at.toISOString(),
      }),
    },
  },
}
