/** Headers by their lower-case names. */
export type Fields = Record<string, string>

export type Body = Uint8Array | AsyncIterable<Uint8Array> | null

/** A request for an upstream. */
export interface Outgoing {
  method: string
  path: string
  fields: Fields
  body: Body
}

/** A response for the client. */
export interface Answer {
  status: number
  fields: Fields
  cookies: string[]
  body: Body
}
