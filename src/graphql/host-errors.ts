import type { Plugin, RegisterContextErrorHandler } from '@envelop/core'
import type { ExecutionResult, GraphQLError, GraphQLScalarType, GraphQLSchema } from 'graphql'
import { AuthError, markAsAuthError } from '../errors.js'
import { property } from '../util/objects.js'

interface ResultEvent {
  result: ExecutionResult | AsyncIterable<ExecutionResult>
  setResult(result: ExecutionResult): void
}

/**
 * Yoga masks every error that is no instance of its own `GraphQLError`, and a bundler may have given it another copy of
 * graphql than ours. This plugin restates our errors in the class of the server's schema, where the two differ.
 */
export function hostErrors(onContextError: RegisterContextErrorHandler): Plugin {
  let schema: GraphQLSchema | undefined

  function restate<Failure>(error: Failure): Failure | GraphQLError {
    const cause = property(error, 'originalError') ?? error
    if (!(cause instanceof AuthError)) return error
    const HostError = schema && errorClassOf(schema)
    if (!HostError || Object.prototype.isPrototypeOf.call(HostError.prototype, cause)) return error
    const { message, extensions, code } = cause
    const originalError = markAsAuthError(Object.assign(new HostError(message, { extensions }), { code }))
    if (cause === error) return originalError
    const { nodes, source, positions, path } = error as GraphQLError
    return new HostError(message, { nodes, source, positions, path, originalError })
  }

  function onNext({ result, setResult }: ResultEvent): void {
    if ('errors' in result && result.errors) setResult({ ...result, errors: result.errors.map(restate) })
  }

  function onResult(event: ResultEvent): { onNext: typeof onNext } | undefined {
    if (Symbol.asyncIterator in event.result) return { onNext }
    onNext(event)
    return undefined
  }

  onContextError(({ error, setError }) => setError(restate(error)))
  const afterExecute = { onExecuteDone: onResult }
  return {
    onSchemaChange(event) {
      schema = event.schema
    },
    onExecute({ args }) {
      schema = args.schema
      return afterExecute
    },
    onSubscribe({ args }) {
      schema = args.schema
      return { onSubscribeResult: onResult }
    },
  }
}

/** Every schema has Boolean, which refuses text with the error class of its own copy of graphql. */
function errorClassOf(schema: GraphQLSchema): typeof GraphQLError | undefined {
  try {
    ;(schema.getType('Boolean') as GraphQLScalarType).parseValue('')
  } catch (error) {
    if (property(error, 'name') === 'GraphQLError') return property(error, 'constructor') as typeof GraphQLError
  }
  return undefined
}
