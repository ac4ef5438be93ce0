import express from 'express'
import Fastify from 'fastify'
import { expect, onTestFinished, test } from 'vitest'
import { createApp, listen, PASSWORD } from '../support/app.js'
import { Browser, loggedIn, post } from '../support/browser.js'
import { advance, gate, useClock } from '../support/clock.js'

useClock()

const hosts = {
  'node:http': (yoga) =>
    listen((request, response) => {
      response.setHeader('Set-Cookie', 'theme=dark')
      yoga(request, response)
    }),
  Express: (yoga) =>
    listen(
      express()
        .use(express.json(), (_, response, next) => next(void response.cookie('theme', 'dark')))
        .use('/graphql', yoga),
    ),
  async Fastify(yoga) {
    const app = Fastify({ forceCloseConnections: true })
    app.post('/graphql', async (req, reply) => {
      reply.header('set-cookie', 'theme=dark')
      const response = await yoga.handleNodeRequestAndResponse(req, reply, { req, reply })
      for (const [name, value] of response.headers) reply.header(name, value)
      return reply.status(response.status).send(response.body)
    })
    onTestFinished(() => app.close())
    return { url: `${await app.listen({ host: '127.0.0.1', port: 0 })}/graphql`, fetch }
  },
}

test.each(Object.keys(hosts))("under %s the app's own cookie and ours are three lines", async (name) => {
  const app = createApp()
  const browser = new Browser(await hosts[name](app.yoga))
  const names = async (query) => (await browser.send(query)).cookies.map((line) => line.split('=')[0]).sort()
  const three = ['JWT_ACCESS_TOKEN', 'JWT_REFRESH_TOKEN', 'theme']
  expect(await names(`mutation { login(username: "alice", password: "${PASSWORD}") }`)).toEqual(three)
  expect(await app.auth.sessions.list(1)).toMatchObject([{ ip: '127.0.0.1' }])
  expect(await names('{ guarded }')).toEqual(['theme'])
  advance(61)
  expect(await names('{ guarded }')).toEqual(three)
  expect(await names('mutation { logout }')).toEqual(three)
  expect(browser.cookie).toBe('theme=dark')
})

const sharedContextHosts = {
  'yoga.fetch': (app, shared) => ({ url: app.url, fetch: (url, init) => app.fetch(url, init, shared) }),
  handleNodeRequestAndResponse: (app, shared) =>
    listen(async (request, response) => {
      response.end(await (await app.yoga.handleNodeRequestAndResponse(request, response, shared)).text())
    }),
}

test.each(Object.keys(sharedContextHosts))('no identity crosses over on a context that %s reuses', async (name) => {
  const gates = [gate(), gate(), gate()]
  const app = createApp(
    {},
    {
      typeDefs: 'extend type Mutation { hold(n: Int): String }',
      resolvers: {
        Mutation: {
          async hold(_, { n }, ctx) {
            await gates[n].wait()
            return `${ctx.userID} ${ctx.auth.sessionID !== null} ${ctx.refreshToken !== null}`
          },
        },
      },
    },
  )
  const cookies = [(await loggedIn(app)).cookie, (await loggedIn(app, 'bob')).cookie, '']
  const target = await sharedContextHosts[name](app, {})
  const pending = []
  for (const [n, cookie] of cookies.entries()) {
    pending.push(post(target, `mutation { hold(n: ${n}) }`, { cookie }))
    await gates[n].reached
  }
  for (const each of gates) each.open()
  expect((await Promise.all(pending)).map(({ data }) => data.hold)).toEqual([
    '1 true true',
    '2 true true',
    'null false false',
  ])
})
