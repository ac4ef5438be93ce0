const FIRST = 'second-factor/first-step'
const SECOND = 'second-factor/second-step'
const TRANSPORTS = 'second-factor/transports'
const SHAPES = 'system/second-factor'

export const GATE = [
  {
    file: 'request/login.ts',
    breaks: [
      ['a login skips the gate', 'if (gate) await gate.admit', 'if (false) await gate.admit', 'properties/gate'],
      [
        'a second step comes from any origin',
        'complete(caller, checkLogin(caller, fromAnyOrigin)',
        'complete(caller, checkLogin(caller, true)',
        TRANSPORTS,
      ],
      ['every login event lists its method', 'Boolean(method || runtime.gate)', 'true', FIRST],
    ],
  },
  {
    file: 'second-factor/first-step.ts',
    breaks: [
      ['any falsy answer opens the gate', 'isRequired === false', '!isRequired', FIRST],
      ["the gate believes the app's user object", 'given.isRequired(whole,', 'given.isRequired(user,', FIRST],
      ['the hash is upgraded after the ticket is bound', '  await check()\n  const read', '  const read', SHAPES],
      ['a ticket is bound to a hash that nobody checked', '  await check()\n  return', '  return', SHAPES],
      ['a printed error shows the ticket', '{ get: () => ticket }', '{ value: ticket }', FIRST],
    ],
  },
  {
    file: 'second-factor/second-step.ts',
    breaks: [
      ['any truthy verdict passes', 'request })) === true', 'request })) ? true : false', SECOND],
      ['a verify that throws passes', 'return false', 'return true', SECOND],
      ['a request may try many codes', 'haveGuessed.add(caller)', '', SECOND],
      ['a spent ticket burns a code', 'await checkUnspent(runtime, ticket)', '', SECOND],
      ['a second step spends no ticket', 'await spend(caller, ticket, holder)', '', SECOND],
      ['guesses count for each address', 'limiter, null,', 'limiter, device.ip,', SECOND],
      ['guesses count for each ticket', '{id}`', '{ticket.jti}`', SECOND],
      ['a wrong code clears the count', "FACTOR'), counts: 'keep'", "FACTOR'), counts: 'clear'", SECOND],
      ['a new password during the second step is overlooked', 'hasSamePassword(runtime, bound)', 'true', SECOND],
      ["the second step logs in findByID's id", 'options, holder.id)', 'options)', SHAPES],
    ],
  },
]
