import { expect, test } from 'vitest'
import { typeCheck } from '../support/type-check.js'

test("a second factor's functions and completeLogin have the app's user type", () => {
  expect(typeCheck(new URL('second-factor.ts', import.meta.url))).toEqual({ status: 0, output: '' })
})
