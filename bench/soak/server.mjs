// One API server of the soak. The library and the app's own write share one Prisma client, and so one pool.
import { authenticate, issueTokensOnLogin, jwtAuth } from 'chowkidar-yoga'
import { createSchema, createYoga } from 'graphql-yoga'
import pg from 'pg'
import { answer } from '../lib/child.mjs'
import { listen } from '../server/app.mjs'
import { connect } from '../server/prisma.mjs'

const typeDefs = `
  type Query { userID: String, sessionID: String }
  type Mutation {
    userID: String
    sessionID: String
    login(username: String!, password: String!): Boolean
    addMovie(title: String!): Boolean
  }`
const identity = { userID: (_, __, ctx) => ctx.userID, sessionID: (_, __, ctx) => ctx.auth.sessionID }

const login = issueTokensOnLogin(async (_, args, ctx) => {
  ctx.LOGIN_USER = await authenticate(ctx, args)
  return true
})

/** Resolves when PostgreSQL next reports an UPDATE as done, before the driver can send anything more. */
function nextUpdate() {
  const { prototype } = pg.Query
  const { handleCommandComplete } = prototype
  return new Promise((resolve) => {
    prototype.handleCommandComplete = function (message, ...rest) {
      if (message.text.startsWith('UPDATE')) {
        prototype.handleCommandComplete = handleCommandComplete
        resolve()
      }
      return handleCommandComplete.call(this, message, ...rest)
    }
  })
}

answer({
  async start({ databaseUrl, options }) {
    const prisma = await connect(databaseUrl)
    // The column holds plain text: hashing would only slow the start.
    const users = { checkPassword: (user, password) => password === user.password }
    // A write may fail in a fault. Only one that is reported as saved must be there afterwards.
    const addMovie = (_, { title }, ctx) =>
      prisma.movie.create({ data: { title, ownerId: ctx.userID } }).then(Boolean, () => false)
    const schema = createSchema({
      typeDefs,
      resolvers: { Query: identity, Mutation: { ...identity, login, addMovie } },
    })
    // Each fault would fill the log.
    return listen(createYoga({ schema, plugins: [jwtAuth({ prisma, users, ...options })], logging: false }))
  },

  /** Stops the whole process at the worst moment, with its connections open. Answers when it runs again. */
  async freeze(ms) {
    await nextUpdate()
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms)
  },
})
