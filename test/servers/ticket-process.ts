// One API server with tickets, on the built package. It tells its parent its port, and then each mail.
import { createServer } from 'node:http'
import { jwtAuth } from 'chowkidar-yoga'
import { tickets } from 'chowkidar-yoga/tickets'
import { createSchema, createYoga } from 'graphql-yoga'
import { connect } from '../../prisma/scripts/client.js'

process.on('disconnect', () => process.exit())
const [url, secretKey] = process.argv.slice(2)
const auth = jwtAuth({ prisma: await connect(url), secretKey })
const reset = tickets(auth, 'reset', { send: ({ token, code }) => process.send({ token, code }) })

const Mutation = {
  request: (_, args, ctx) => reset.request(ctx, args),
  redeem: async (_, proof, ctx) => (await reset.redeem(ctx, proof)).user.username,
}
const typeDefs = `
  type Query { unused: Int }
  type Mutation { request(email: String): String, redeem(token: String, receipt: String, code: String): String }`
const yoga = createYoga({ schema: createSchema({ typeDefs, resolvers: { Mutation } }), plugins: [auth] })
const server = createServer({ keepAliveTimeout: 0 }, yoga)
server.listen(0, '127.0.0.1', () => process.send(server.address().port))
