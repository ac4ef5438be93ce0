import { beforeAll, expect, test } from 'vitest'
import { SECRET } from '../support/app.js'
import { App, SLOW_MS } from './install.js'

const app = new App('jest')
beforeAll(() => app.install(), SLOW_MS)

test('Jest runs tests that use loginAs, with nothing logged and nothing left open', { timeout: SLOW_MS }, async () => {
  const args = ['--no-watchman', '--detectOpenHandles', '--cacheDirectory=.cache']
  const output = await app.run(app.bin('jest'), args, { JWT_SECRET_KEY: SECRET })
  expect(output).toContain('5 passed, 5 total')
  expect(output).not.toMatch(/chowkidar-yoga:|open handle/)
})
