import { RateLimiterMemory, RateLimiterUnion } from 'rate-limiter-flexible'
import { expect, test, vi } from 'vitest'
import { createApp } from '../support/app.js'
import { loginQuery, post } from '../support/browser.js'
import { useClock } from '../support/clock.js'

useClock()
const member = (points, duration) => new RateLimiterMemory({ points, duration, keyPrefix: `per${duration}` })

test('a RateLimiterUnion refuses with its longest wait, and a success clears every member', async () => {
  const app = createApp({ loginLimiter: new RateLimiterUnion(member(2, 60), member(2, 600), member(3, 6000)) })
  const answers = []
  for (const password of ['wrong', undefined, 'wrong', 'wrong', undefined]) {
    answers.push((await post(app, loginQuery('alice', '', password))).result.errors?.[0].extensions)
  }
  const wrong = { code: 'INVALID_CREDENTIALS' }
  expect(answers).toEqual([wrong, undefined, wrong, wrong, { code: 'TOO_MANY_ATTEMPTS', retryAfter: 600 }])
})

test('a broken member is an outage, and the log has its error', async () => {
  const broken = member(2, 600)
  vi.spyOn(broken, 'consume').mockRejectedValue(new Error('Redis is down'))
  const app = createApp({ loginLimiter: new RateLimiterUnion(member(2, 60), broken) })
  expect([(await post(app, loginQuery())).code, app.logs[0]]).toEqual([
    'AUTH_UNAVAILABLE',
    expect.stringContaining('Redis is down'),
  ])
})
