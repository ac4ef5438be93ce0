const LOGIN = 'passwords/authenticate'
const CHANGE = 'passwords/password-change'

export const PASSWORDS = [
  {
    file: 'passwords/hash.ts',
    breaks: [['any password matches', 'return timingSafeEqual(', 'return true || timingSafeEqual(', 'passwords/hash']],
  },
  {
    file: 'passwords/credentials.ts',
    breaks: [
      ['a wrong password logs in', 'if (isRight) match = candidate', 'match = candidate', LOGIN],
      [
        'a username and an address have separate counts',
        'ids.map((id) => `user',
        'ids.map((id) => folded + `user',
        LOGIN,
      ],
      [
        'an unknown account costs no hash',
        'if (users.length === 0) await hashes.refuse(runtime, guess)',
        '',
        'passwords/verify-hash',
      ],
      ['a change during the check is overlooked', 'await proof.confirm()', '', CHANGE],
    ],
  },
  {
    file: 'passwords/stored-hashes.ts',
    breaks: [
      [
        'any truthy answer of verifyHash passes',
        '(password, hash)) === true',
        '(password, hash)) ? true : false',
        'passwords/verify-hash',
      ],
    ],
  },
  {
    file: 'passwords/attempt.ts',
    breaks: [['a wrong guess is taken back', "isUnavailable(error) ? 'take-back' : 'keep'", "'take-back'", LOGIN]],
  },
  {
    file: 'request/login.ts',
    breaks: [['a login outlives a password change', 'if (proof && ', 'if (false && ', CHANGE]],
  },
  {
    file: 'graphql/authenticate.ts',
    breaks: [
      [
        'a bearer token lets another site try any account',
        "String(property(user, 'id')) === ownID",
        'true',
        'graphql/other-code',
      ],
    ],
  },
]
