import { mkdirSync, writeFileSync } from 'node:fs'
import { codegen } from '@graphql-codegen/core'
import * as typescript from '@graphql-codegen/typescript'
import * as resolvers from '@graphql-codegen/typescript-resolvers'
import { parse } from 'graphql'
import { expect, test } from 'vitest'
import { typeCheck } from '../support/type-check.js'

const here = (path) => new URL(path, import.meta.url)
const clean = { status: 0, output: '' }

test('Register types every resolver and option', () => {
  expect(typeCheck(here('registered.ts'))).toEqual(clean)
})

test("without Register, code compiles untyped or takes its schema's context type", () => {
  expect(typeCheck(here('unregistered.ts'))).toEqual(clean)
})

test('the wrappers fit resolver types from GraphQL Code Generator', async () => {
  const schema = parse(/* GraphQL */ `
    enum Role { ADMIN GUEST }
    type User { username: String!, email(asker: Int): String }
    type Query { titles(limit: Int!): [String!]!, me: User!, maybeMe: User, role: Role!, count: Int, strict: Int! }
    type Mutation { login(username: String, email: String, password: String!, remember: Boolean): User!, logout: Boolean! }
    type Subscription { ticks: Int! }
  `)
  const code = await codegen({
    schema,
    filename: 'resolvers.ts',
    documents: [],
    config: { contextType: '../context.js#Context', mappers: { User: '../context.js#DbUser' }, enumsAsTypes: true },
    plugins: [{ typescript: {} }, { resolvers: {} }],
    pluginMap: { typescript, resolvers },
  })
  mkdirSync(here('generated'), { recursive: true })
  writeFileSync(here('generated/resolvers.ts'), code)
  expect(typeCheck(here('codegen.ts'))).toEqual(clean)
})
