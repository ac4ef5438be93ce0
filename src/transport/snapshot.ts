import type { HeaderSource } from '../forwarded/request.js'

const NAVIGATION_HEADERS = ['sec-fetch-mode', 'sec-fetch-dest', 'sec-fetch-storage-access', 'referer']

/**
 * What the origin check and the upload rule read, as the client sent it. Other plugins drop headers and replace requests,
 * and a request without these headers would pass both.
 */
export class Arrival {
  readonly method: string
  readonly #headers: Record<string, string | null | undefined>

  constructor({ method, headers }: { method: string; headers: HeaderSource }) {
    const site = headers.get('sec-fetch-site')
    const isForeign = site !== null && site !== 'same-origin'
    this.method = method
    this.#headers = {
      origin: headers.get('origin'),
      'sec-fetch-site': site,
      'content-type': headers.get('content-type'),
      'content-length': headers.get('content-length'),
    }
    if (isForeign) for (const name of NAVIGATION_HEADERS) this.#headers[name] = headers.get(name)
  }

  /** Whether a page on another origin may have sent the request. */
  get mayBeForeign(): boolean {
    const site = this.#headers['sec-fetch-site']
    return site === null ? this.#headers.origin !== null : site !== 'same-origin'
  }

  /** The request's present headers, but for those that were kept here. */
  over(present: HeaderSource): HeaderSource {
    return {
      get: (name) => {
        const kept = this.#headers[name]
        return kept === null || typeof kept === 'string' ? kept : present.get(name)
      },
    }
  }
}
