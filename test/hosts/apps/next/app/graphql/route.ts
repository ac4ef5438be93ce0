import { createYoga } from 'graphql-yoga'
import { after } from 'next/server'
import { prisma } from '@/db'
import { auth } from '@/lib/auth'
import { schemaOn } from '@/schema'
import { signInByMail } from '@/tickets'

const schema = schemaOn(prisma, signInByMail(auth, after))
const yoga = createYoga({ schema, plugins: [auth], fetchAPI: { Response } })
const handle = (request: Request) => yoga.handleRequest(request, {})

export { handle as GET, handle as OPTIONS, handle as POST }
