import { Client } from 'undici'
import { answer } from './child.mjs'
import { quantile } from './stats.mjs'

const TIMEOUTS = { headersTimeout: 30_000, bodyTimeout: 30_000 }
const targets = []

/** `dispatch` makes no stream, which keeps this process cheaper than the server that it loads. */
function send(client, { path, method = 'GET', headers, body, expectHeader }, turn) {
  return new Promise((resolve, reject) => {
    const chunks = []
    let status
    let hasHeader
    client.dispatch(
      { path, method, body, headers: turn.headers ? { ...headers, ...turn.headers } : headers },
      {
        onRequestStart() {},
        onResponseStart(_, statusCode, received) {
          status = statusCode
          hasHeader = !expectHeader || expectHeader in received
        },
        onResponseData: (_, chunk) => chunks.push(chunk),
        onResponseError: (_, error) => reject(error),
        onResponseEnd() {
          const text = (chunks.length === 1 ? chunks[0] : Buffer.concat(chunks)).toString()
          if (status !== 200 || text !== turn.expect) reject(new Error(`Wrong answer: ${status} ${text.slice(0, 300)}`))
          else if (!hasHeader) reject(new Error(`Wrong answer: no ${expectHeader} header`))
          else resolve()
        },
      },
    )
  })
}

/** `from` is the first turn to send; by default a round goes on where the last one stopped. */
async function run({ id, durationMs, count = Number.POSITIVE_INFINITY, connections = 16, from, polls }) {
  const target = targets[id]
  const first = from ?? target.next
  // Connections stay open between rounds, or their cost would make all servers look more alike.
  while (target.clients.length < connections)
    target.clients.push(new Client(`http://127.0.0.1:${target.port}`, TIMEOUTS))
  const latenciesMs = []
  const startMs = performance.now()
  let requests = 0

  async function keepBusy(client) {
    // A round's first answer may also wait for a handshake, so its latency is left out.
    for (let sent = 0; requests < count && (sent < 2 || performance.now() - startMs < durationMs); sent++) {
      const sentMs = performance.now()
      await send(client, target, target.turns[(first + requests++) % target.turns.length])
      if (sent > 0) latenciesMs.push(performance.now() - sentMs)
    }
  }

  // A process that sleeps between answers must be woken by the server, which then pays for it inside its write.
  let poll
  const stayAwake = () => {
    poll = setImmediate(stayAwake)
  }
  if (polls) stayAwake()

  try {
    await Promise.all(target.clients.slice(0, connections).map(keepBusy))
    const elapsedMs = performance.now() - startMs
    target.next = first + requests
    return {
      requests,
      perSecond: (requests / elapsedMs) * 1000,
      p50Ms: quantile(latenciesMs, 0.5),
      p99Ms: quantile(latenciesMs, 0.99),
      latenciesMs,
    }
  } catch (error) {
    await Promise.all(target.clients.splice(0).map((client) => client.destroy()))
    throw error
  } finally {
    clearImmediate(poll)
  }
}

answer({ add: (target) => targets.push({ ...target, next: 0, clients: [] }) - 1, run })
