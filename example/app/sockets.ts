import type { Server } from 'node:http'
import { type ExecutionArgs, GraphQLError } from 'graphql'
import { useServer } from 'graphql-ws/use/ws'
import { WebSocketServer } from 'ws'
import { MAX_REQUEST_BYTES, yoga } from './yoga.js'

type Enveloped = ReturnType<typeof yoga.getEnveloped>

const envelopedOf = (args: ExecutionArgs) => args.rootValue as Enveloped

/** Yoga's usual recipe for graphql-ws. The login needs nothing here: it reads the upgrade request's cookies. */
export function serveSockets(server: Server): WebSocketServer {
  const sockets = new WebSocketServer({ server, path: yoga.graphqlEndpoint, maxPayload: MAX_REQUEST_BYTES })
  useServer(
    {
      execute: (args) => envelopedOf(args).execute(args),
      subscribe: (args) => envelopedOf(args).subscribe(args),
      async onSubscribe(ctx, _id, params) {
        const enveloped = yoga.getEnveloped({ ...ctx, req: ctx.extra.request, socket: ctx.extra.socket, params })
        const { schema, parse, validate, contextFactory } = enveloped
        try {
          const document = parse(params.query)
          const errors = validate(schema, document)
          if (errors.length > 0) return errors
          const { operationName, variables: variableValues } = params
          const contextValue = await contextFactory()
          return { schema, document, operationName, variableValues, contextValue, rootValue: enveloped }
        } catch (error) {
          // Thrown on, a syntax error would close the socket and its other subscriptions.
          if (error instanceof GraphQLError) return [error]
          throw error
        }
      },
    },
    sockets,
  )
  return sockets
}
