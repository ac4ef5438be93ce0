import { jwtAuth } from 'chowkidar-yoga'
import { createYoga } from 'graphql-yoga'
import { prisma } from './db.ts'
import { schemaOn } from './schema.ts'
import { signInByMail } from './tickets.ts'

const auth = jwtAuth({ prisma })
const yoga = createYoga({ schema: schemaOn(prisma, signInByMail(auth)), plugins: [auth] })
const address = auth.wrap((_, ctx) => Response.json(ctx.auth.client.ip))

Deno.serve({ hostname: '127.0.0.1', port: Number(Deno.env.get('PORT')) }, (request, info) => {
  if (new URL(request.url).pathname === '/address') return address(request, info)
  return yoga(request, info)
})
