import { createServer } from 'node:http'
import { createClient } from '@libsql/client'
import { PrismaLibSQL } from '@prisma/adapter-libsql'
import { Prisma, PrismaClient } from '@prisma/client/wasm'
import { jwtAuth } from 'chowkidar-yoga'
import { createYoga } from 'graphql-yoga'
import { schemaOn } from './schema.ts'
import { signInByMail } from './tickets.ts'

const prisma = new PrismaClient({ adapter: new PrismaLibSQL(createClient({ url: process.env.DATABASE_URL })) })
const auth = jwtAuth({ prisma })
await auth.check()

createServer(createYoga({ schema: schemaOn(prisma, signInByMail(auth)), plugins: [auth] })).listen(
  Number(process.env.PORT),
  '127.0.0.1',
)
console.log(`Prisma ${Prisma.prismaVersion.client}`)
