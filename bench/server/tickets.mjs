import { jwtAuth } from 'chowkidar-yoga'
import { tickets } from 'chowkidar-yoga/tickets'
import { createSchema, createYoga } from 'graphql-yoga'
import { answer } from '../lib/child.mjs'
import { listen } from './app.mjs'
import { connect } from './prisma.mjs'

let background
let mails = 0

answer({
  async create({ secretKey, database }) {
    const auth = jwtAuth({ secretKey, prisma: await connect(database) })
    const reset = tickets(auth, 'reset', {
      send: () => mails++,
      waitUntil(work) {
        background = work
      },
    })
    const schema = createSchema({
      typeDefs: 'type Query { unused: Int } type Mutation { request(email: String!): String }',
      resolvers: { Mutation: { request: (_, { email }, ctx) => reset.request(ctx, { email }) } },
    })
    return listen(createYoga({ schema, plugins: [auth], logging: 'warn' }))
  },

  /** Waits for the last request's look-up, and gives the number of mails so far. */
  async settle() {
    await background
    return mails
  },
})
