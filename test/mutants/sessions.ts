const SHARING = 'system/sharing'
const ENDING = 'sessions/ending'
const WRITES = 'sessions/renewal-writes'
const STREAMS = 'system/subscriptions'
const LONG = 'graphql/long-connections'

export const SESSIONS = [
  {
    file: 'sessions/shared-reads.ts',
    breaks: [
      ['a row that a shared read missed is gone', 'own.length === ids.length ? own : undefined', 'own', SHARING],
      ["a shared read gives a session another's user", '&& users[at].value', '&& users[0].value', SHARING],
    ],
  },
  {
    file: 'sessions/read.ts',
    breaks: [
      ['a user from a shared read is always active', '(await isActive(users, shared)) && shared', 'shared', SHARING],
    ],
  },
  {
    file: 'util/batches.ts',
    breaks: [
      ['requests leave a shared read in one task', '    await inOwnTask()\n', '', SHARING],
      ['a failed shared read fails every request', '.catch(() => null)', '', SHARING],
      ['a stalled shared read is not repeated', 'within(STALLED_MS, answer)', 'answer', 'sessions/batches'],
    ],
  },
  {
    file: 'sessions/write-lines.ts',
    breaks: [
      ['every renewal of a locked row takes a connection', 'if (line.isTaken) await', 'if (false) await', WRITES],
      ['the pause after a hanging write does not grow', '2 ** line', '1 ** line', WRITES],
    ],
  },
  {
    file: 'sessions/renewal.ts',
    breaks: [['lastUsedPrecision skips a rotation', "['generation', 'parent', 'ip',", "['ip',", WRITES]],
  },
  {
    file: 'sessions/end.ts',
    breaks: [
      ['a failed ending is not retried', 'isRepeat ? [] : RETRY_DELAYS_MS', '[]', ENDING],
      ['a retry does not wait for a hanging write', 'within(MAX_HANG_MS, own)', 'within(0, own)', ENDING],
      ['an ending is retried after it has landed', 'ids.some(isUnstored)', 'true', ENDING],
      ['an ending is reported twice', 'type && count > 0', 'type', ENDING],
    ],
  },
  {
    file: 'revocation/list.ts',
    breaks: [
      ['a failed ending is forgotten with its access tokens', ' || this.isHeld(sessionID)', '', ENDING],
      ['an ending that lands late is not remembered afresh', 'this.#entries.delete(sessionID)', '', ENDING],
    ],
  },
  {
    file: 'sessions/recheck.ts',
    breaks: [['claims that cannot be computed again are dropped', ' || !canRenewClaims', '', LONG]],
  },
  {
    file: 'graphql/subscriptions.ts',
    breaks: [
      ['a subscription does not ask allow again', 'await operation.reauthorize?.()', '', STREAMS],
      ['an event passes on an overdue check', '!this.#holds(this.#state.authorized)', 'false', STREAMS],
      [
        'a subscription does not hear of a logout',
        "() => this.#end(new AuthError('UNAUTHENTICATED')))",
        '() => {})',
        STREAMS,
      ],
      ['subscriptions do not back off', 'Math.max(outageMs, FIRST_RETRY_MS)', 'FIRST_RETRY_MS', LONG],
    ],
  },
]
