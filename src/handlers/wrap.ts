import { type AuthError, isUnavailable } from '../errors.js'
import { openCaller } from '../request/callers.js'
import { copyWithCookies } from '../request/delivery.js'
import { Operation } from '../request/operation.js'
import type { Runtime } from '../runtime.js'

export const RETRY_AFTER = { 'retry-after': '5' }

/** Runs a Fetch handler with the context and the cookies that a resolver has under Yoga. */
export async function serve(
  runtime: Runtime,
  request: Request,
  serverContext: object,
  handler: (operation: Operation) => Response | PromiseLike<Response>,
  onUnavailable: (error: AuthError) => Response = unavailableResponse,
): Promise<Response> {
  const caller = openCaller(runtime, request, serverContext)

  async function withCookies(response: Response): Promise<Response> {
    const cookies = await caller.close()
    return cookies?.length ? copyWithCookies(response, cookies, serverContext) : response
  }

  try {
    await caller.ready
    await caller.confirm()
    // A copy, because a server may hand one context object to every request.
    const context: object = { ...serverContext, request }
    return await withCookies(await handler(new Operation(context, caller)))
  } catch (error) {
    // Some frameworks redirect by throwing the response.
    if (error instanceof Response) throw await withCookies(error)
    if (isUnavailable(error)) return withCookies(onUnavailable(error))
    if (caller.hasChangedHands) {
      runtime.log.error(
        'chowkidar-yoga: a wrapped handler threw after a login or logout, so its cookies are lost. To redirect, return a Response.',
      )
    }
    void caller.close()
    throw error
  }
}

export function unavailableResponse(error: AuthError, HostResponse: typeof Response = Response): Response {
  const headers = { ...RETRY_AFTER, 'content-type': 'application/json' }
  return new HostResponse(JSON.stringify({ errors: [error.toJSON()] }), { status: 503, headers })
}
