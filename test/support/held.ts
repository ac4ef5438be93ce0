import { request } from 'node:http'
import { json } from 'node:stream/consumers'

/** Sends a POST's headers now, and its body when `finish` is called. `arrived` waits for the server to see them. */
export function holdBody(url, query, headers) {
  const body = JSON.stringify({ query })
  const outgoing = request(url, {
    method: 'POST',
    headers: { 'content-type': 'application/json', 'content-length': body.length, expect: '100-continue', ...headers },
  })
  const answer = new Promise((resolve, reject) => outgoing.on('response', resolve).on('error', reject))
  const arrived = new Promise((resolve) => outgoing.on('continue', () => setTimeout(resolve, 50)))
  async function finish() {
    outgoing.end(body)
    const response = await answer
    const result = await json(response)
    const code = result.errors?.[0].extensions.code
    return { status: response.statusCode, headers: response.headers, value: code ?? Object.values(result.data)[0] }
  }
  return { arrived, finish }
}
