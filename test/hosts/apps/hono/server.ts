import { type HttpBindings, serve } from '@hono/node-server'
import { jwtAuth } from 'chowkidar-yoga'
import { createYoga } from 'graphql-yoga'
import { Hono } from 'hono'
import { prisma } from './db.ts'
import { schemaOn } from './schema.ts'
import { signInByMail } from './tickets.ts'

const auth = jwtAuth({ prisma })
const yoga = createYoga({ schema: schemaOn(prisma, signInByMail(auth)), plugins: [auth] })
const address = auth.wrap((_, ctx) => Response.json(ctx.auth.client.ip))

const app = new Hono<{ Bindings: HttpBindings }>()
app.all('/graphql', (c) => yoga.fetch(c.req.raw, c.env))
app.get('/address', (c) => address(c.req.raw, c.env))

serve({ fetch: app.fetch, hostname: '127.0.0.1', port: Number(process.env.PORT) })
