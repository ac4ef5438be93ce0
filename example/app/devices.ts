import { type AuthContext, loginRequired } from 'chowkidar-yoga'
import { parseCookie } from 'cookie'
import type { YogaInitialContext } from 'graphql-yoga'
import { type Activity, auth, events, RECENT_LOGIN } from './auth.js'
import { site } from './site.js'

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

    // Only a bound browser is given the proof cookie. This is for display: the library is what checks the proof.
    deviceBinding: loginRequired((_, __, ctx: AuthContext & Partial<YogaInitialContext>) => {
      if (!site.isHttps) return 'OFF'
      const names = Object.keys(parseCookie(ctx.request?.headers.get('cookie') ?? ''))
      return names.some((name) => name.endsWith('_PROOF')) ? 'BOUND' : 'UNBOUND'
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
