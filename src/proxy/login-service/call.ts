import { property } from '../../util/objects.js'
import { type Judgement, judgementIn } from './answer.js'
import type { ServiceRequest } from './options.js'

export type Outcome =
  | Judgement
  /** It answered, in a way that we do not know. That may be its way to refuse a password. */
  | { kind: 'unreadable'; cause: unknown }
  /** It has not judged the credentials. */
  | { kind: 'outage'; cause: unknown }

const OUTAGES = [502, 503, 504]

/** Posts the credentials. It never rejects. */
export async function callService({ url, body, headers, timeoutMs }: ServiceRequest): Promise<Outcome> {
  let response: Response
  try {
    const signal = AbortSignal.timeout(timeoutMs)
    // A redirect would take the password wherever the answer says.
    response = await fetch(url, { method: 'POST', headers, body, signal, redirect: 'manual' })
  } catch (error) {
    // fetch says only "fetch failed".
    return { kind: 'outage', cause: property(error, 'cause') ?? error }
  }
  try {
    return await judgementIn(response)
  } catch (cause) {
    return { kind: OUTAGES.includes(response.status) ? 'outage' : 'unreadable', cause }
  }
}
