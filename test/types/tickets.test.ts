import { expect, test } from 'vitest'
import { typeCheck } from '../support/type-check.js'

test("Register types a ticket's user, which only signUp makes nullable", () => {
  expect(typeCheck(new URL('tickets.ts', import.meta.url))).toEqual({ status: 0, output: '' })
})
