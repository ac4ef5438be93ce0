// The mistake that the library must point out.
import { PrismaD1 } from '@prisma/adapter-d1'
import { jwtAuth } from 'chowkidar-yoga'
import { createYoga } from 'graphql-yoga'
import { PrismaClient } from './generated/client.ts'
import { schemaOn } from './schema.ts'

export default {
  fetch(request, env, ctx) {
    const prisma = new PrismaClient({ adapter: new PrismaD1(env.DB) })
    const auth = jwtAuth({ prisma, secretKey: env.JWT_SECRET_KEY })
    return createYoga({ schema: schemaOn(prisma), plugins: [auth] }).fetch(request, env, ctx)
  },
}
