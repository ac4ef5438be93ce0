const [REDEEM, REQUEST, TRANSPORTS] = ['tickets/redeem', 'tickets/request', 'tickets/transports']

export const TICKETS = [
  {
    file: 'single-use/seal.ts',
    breaks: [['a ticket never expires', 'Date.now() >= ticket.expiresMs + settings.leewayMs', 'false', REDEEM]],
  },
  {
    file: 'tickets/purpose.ts',
    breaks: [['a token serves every purpose', 'token: `token for ', "token: 'token', unused: `", REDEEM]],
  },
  {
    file: 'single-use/spend.ts',
    breaks: [
      ['every parallel redemption wins', 'stored.parent === row.parent', 'true', REDEEM],
      ['an outage makes a ticket used', 'if (!stored) throw error', 'if (!stored) return false', REDEEM],
      ["a spent ticket's row goes too early", ' + runtime.settings.leewayMs + SKEW_MS', '', REDEEM],
    ],
  },
  {
    file: 'single-use/holder.ts',
    breaks: [['a new password voids no ticket', 'email, texts, more]', 'email, more]', REDEEM]],
  },
  {
    file: 'tickets/redeem.ts',
    breaks: [
      ["a code's first half is not checked", '!isSameHalf(code[0], firstHalf(ticket))', 'false', REDEEM],
      [
        "a code's second half is not checked",
        ' || !isSameHalf(code[1], secondHalf(ticket, addressee.sealed))',
        '',
        REDEEM,
      ],
      ['a sign-up ticket outlives the sign-up', 'accounts.length === 0', 'true', REDEEM],
      ['any origin may redeem', 'caller.checkOrigin()', '', REDEEM],
      ['a GET may redeem', '(GET|HEAD)', '(HEAD)', TRANSPORTS],
      ['a login after a ticket is not checked', 'caller.loginProofs.set', 'new Map().set', REDEEM],
    ],
  },
  {
    file: 'tickets/limits.ts',
    breaks: [
      ['wrong codes do not count', "isUnavailable(error) ? 'take-back' : 'keep'", "'take-back'", REDEEM],
      ['requests share the limiter of passwords', 'requests: runtime.isLimiterGiven', 'requests: true', REQUEST],
    ],
  },
  {
    file: 'tickets/addressee.ts',
    breaks: [
      ['mail goes to the typed address', 'email: holder.email', 'email: typed', REQUEST],
      ['a shared address gets mail', 'if (only) return null', '', REQUEST],
    ],
  },
]
