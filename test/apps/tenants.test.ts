import { once } from 'node:events'
import { createServer, request } from 'node:http'
import { json } from 'node:stream/consumers'
import { jwtAuth } from 'chowkidar-yoga'
import { loginAs } from 'chowkidar-yoga/testing'
import { createSchema, createYoga } from 'graphql-yoga'
import { afterEach, expect, onTestFinished, test, vi } from 'vitest'
import { SECRET } from '../support/app.js'
import { createDatabase } from '../support/database.js'
import { documented } from './build.js'

afterEach(() => vi.unstubAllEnvs())

const schema = createSchema({
  typeDefs: 'type Query { name: String }',
  resolvers: {
    Query: {
      name: async (_, __, { prisma, userID }) =>
        userID && (await prisma.user.findUnique({ where: { id: userID } })).username,
    },
  },
})

/** Runs the code for two tenants whose users have the same id. Each of A's cookies is then sent to both. */
async function namesSeen(code) {
  vi.stubEnv('JWT_SECRET_KEY', SECRET)
  const tenants = []
  for (const name of ['a', 'b']) {
    const { prisma, drop } = await createDatabase()
    onTestFinished(drop)
    await prisma.user.create({ data: { id: 1, username: `user of ${name}` } })
    tenants.push({ host: `${name}.test`, prisma })
  }
  const instances = []
  const recorded = (options) => instances[instances.push(jwtAuth(options)) - 1]
  const scope = { tenants, schema, jwtAuth: recorded, createYoga, createServer }
  const server = new Function(...Object.keys(scope), `${code}\nreturn server`)(...Object.values(scope))
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void server.close())

  const ask = async (host, cookie) => {
    const target = { host: '127.0.0.1', port: server.address().port, path: '/graphql?query={name}', agent: false }
    const [response] = await once(request({ ...target, headers: { host, cookie } }).end(), 'response')
    return (await json(response)).data.name
  }
  const { cookie } = await loginAs(instances[0], { id: 1 })
  const seen = {}
  for (const each of cookie.split('; '))
    seen[each.split('=')[0]] = [await ask('b.test', each), await ask('a.test', each)]
  return seen
}

const [recipe] = documented('tenants')

test("with the recipe, a tenant's cookies are nobody at another tenant", async () => {
  expect(await namesSeen(recipe)).toEqual({
    JWT_ACCESS_TOKEN: [null, 'user of a'],
    JWT_REFRESH_TOKEN: [null, 'user of a'],
  })
})

test("without its audience, the access cookie is the other tenant's user, as the page warns", async () => {
  expect((await namesSeen(recipe.replace(', audience: host', ''))).JWT_ACCESS_TOKEN).toEqual(['user of b', 'user of a'])
})
