import { jwtAuth } from 'chowkidar-yoga'
import { makeHandler } from 'graphql-ws/use/bun'
import { createYoga } from 'graphql-yoga'
import { prisma } from './db.ts'
import { schemaOn } from './schema.ts'
import { signInByMail } from './tickets.ts'

const auth = jwtAuth({ prisma })
const yoga = createYoga({ schema: schemaOn(prisma, signInByMail(auth)), plugins: [auth] })
const address = auth.wrap((_, ctx) => Response.json(ctx.auth.client.ip))

const websocket = makeHandler({
  execute: (args) => args.rootValue.execute(args),
  subscribe: (args) => args.rootValue.subscribe(args),
  async onSubscribe(ctx, _id, params) {
    const enveloped = yoga.getEnveloped({ ...ctx, req: ctx.extra.request, socket: ctx.extra.socket, params })
    const { schema, parse, contextFactory } = enveloped
    return { schema, document: parse(params.query), contextValue: await contextFactory(), rootValue: enveloped }
  },
})

Bun.serve({
  hostname: '127.0.0.1',
  port: process.env.PORT,
  routes: { '/address': address },
  websocket,
  fetch(request, server) {
    if (request.headers.get('upgrade') !== 'websocket') return yoga(request, server)
    if (server.upgrade(request, { data: { headers: new Headers(request.headers) } })) return
    return new Response(null, { status: 400 })
  },
})
