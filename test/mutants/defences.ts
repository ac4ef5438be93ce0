const HELD = 'graphql/held-requests'
const SOCKETS = 'graphql/sockets'
const OUTAGE = 'sessions/outage'

export const DEFENCES = [
  {
    file: 'sessions/recheck.ts',
    breaks: [
      ['an identity is believed for ever', 'Date.now() < believedUntilMs(runtime, identity) && ', '', HELD],
      ['an ended session is believed', ' && !runtime.revocations.refuses(identity)', '', HELD],
      ['a lone access cookie follows its session', 'tokens.length === 0 && needsRefreshToken', 'false', HELD],
      ['copied cookies keep a socket', 'isOutdated: needsRefreshToken &&', 'isOutdated: false &&', SOCKETS],
      ['a logout during the read is overlooked', 'runtime.revocations.has(row.id)', 'false', SOCKETS],
    ],
  },
  {
    file: 'graphql/guards.ts',
    breaks: [
      ['resolveUser keeps the old user', 'operation.identity?.sessionID !== identity?.sessionID', 'false', HELD],
    ],
  },
  {
    file: 'request/login.ts',
    breaks: [
      ['a failed login stays stored', 'ids: [sessionID], userID, type: null', 'ids: [], userID, type: null', OUTAGE],
    ],
  },
  {
    file: 'revocation/poll.ts',
    breaks: [
      ['polls do not overlap', 'answeredMs - SKEW_MS', 'answeredMs', OUTAGE],
      ['a full poll counts as complete', 'ids.length === MAX_ROWS', 'false', OUTAGE],
    ],
  },
  {
    file: 'tokens/cache.ts',
    breaks: [['the cache has no size cap', 'maxSize: MAX_CHARACTERS', 'maxSize: 2 ** 40', 'tokens/cache']],
  },
]
