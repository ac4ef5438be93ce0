import { env } from 'cloudflare:workers'
import { PrismaD1 } from '@prisma/adapter-d1'
import { jwtAuth } from 'chowkidar-yoga'
import { createYoga } from 'graphql-yoga'
import { PrismaClient } from './generated/client.ts'
import { loginLimiter } from './limiter.ts'
import { mailOn } from './mail.ts'
import { schemaOn } from './schema.ts'

const prisma = new PrismaClient({ adapter: new PrismaD1(env.DB) })
const auth = jwtAuth({ prisma, secretKey: env.JWT_SECRET_KEY, loginLimiter, revocationPoll: '2s' })

const yoga = createYoga({ schema: schemaOn(prisma, mailOn(auth)), plugins: [auth] })
const address = auth.wrap((_, ctx) => Response.json(ctx.auth.client.ip))

const routes = { '/address': address }

export default {
  fetch(request, env, ctx) {
    return routes[new URL(request.url).pathname]?.(request) ?? yoga.fetch(request, env, ctx)
  },
}
