import { createYoga } from 'graphql-yoga'
import { prisma } from '@/db'
import { auth } from '@/lib/auth'
import { schemaOn } from '@/schema'

const yoga = createYoga({ schema: schemaOn(prisma), plugins: [auth], fetchAPI: { Response } })
const handle = (request: Request) => yoga.handleRequest(request, {})

export { handle as GET, handle as OPTIONS, handle as POST }
