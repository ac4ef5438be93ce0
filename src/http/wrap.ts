import { type AuthError, isUnavailable } from '../errors.js'
import { addCookies } from './delivery.js'
import { Operation } from './operation.js'
import type { Runtime } from './runtime.js'
import { openVisit } from './visits.js'

export const RETRY_AFTER = { 'retry-after': '5' }

/** Runs a Fetch handler with the context and the cookies that a resolver has under Yoga. */
export async function serve(
  runtime: Runtime,
  request: Request,
  serverContext: object,
  handler: (operation: Operation) => Response | PromiseLike<Response>,
  onUnavailable: (error: AuthError) => Response = unavailableResponse,
): Promise<Response> {
  const visit = openVisit(runtime, request, serverContext)
  let response: Response
  try {
    await visit.ready
    // A copy, because a server may hand one context object to every request.
    const context: object = { ...serverContext, request }
    response = await handler(new Operation(context, visit))
  } catch (error) {
    void visit.close()
    if (isUnavailable(error)) return onUnavailable(error)
    throw error
  }
  const cookies = await visit.close()
  return cookies?.length ? withCookies(response, cookies, serverContext) : response
}

function unavailableResponse(error: AuthError): Response {
  return Response.json({ errors: [error.toJSON()] }, { status: 503, headers: RETRY_AFTER })
}

/** A copy, because the handler's response may be immutable, as a redirect is, or be kept for other requests. */
function withCookies(response: Response, cookies: string[], serverContext: object): Response {
  const own = response.headers.getSetCookie()
  const headers = new Headers([...response.headers].filter(([name]) => name !== 'set-cookie'))
  addCookies(headers, [...own, ...cookies], serverContext)
  const { status, statusText } = response
  return new (response.constructor as typeof Response)(response.body, { status, statusText, headers })
}
