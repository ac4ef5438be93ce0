import { once } from 'node:events'
import { type AddressInfo, connect, createServer, type Socket } from 'node:net'

const USUAL_PORTS = { 'postgresql:': 5432, 'postgres:': 5432, 'redis:': 6379 }

/** A TCP relay on loopback to the server at `targetUrl`, so that a test can cut its own connections and nobody else's. */
export async function startRelay(targetUrl: string) {
  const target = new URL(targetUrl)
  const port = Number(target.port) || USUAL_PORTS[target.protocol]
  if (!target.hostname || !port) throw new Error('A relay needs a URL with a host and a port.')
  const sockets = new Set<Socket>()
  let isCut = false

  function forward(from: Socket, to: Socket) {
    sockets.add(from)
    from.on('error', () => to.destroy())
    from.on('close', () => {
      sockets.delete(from)
      to.destroy()
    })
    from.pipe(to)
  }

  const server = createServer({ noDelay: true }, (client) => {
    if (isCut) return client.destroy()
    const upstream = connect({ host: target.hostname.replace(/^\[|\]$/g, ''), port, noDelay: true })
    forward(client, upstream)
    forward(upstream, client)
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const url = new URL(target)
  url.host = `127.0.0.1:${(server.address() as AddressInfo).port}`

  /** Drops every connection, and each new one until `restore`. */
  function cut() {
    isCut = true
    for (const socket of sockets) socket.destroy()
  }

  return {
    url: url.href,
    cut,
    restore() {
      isCut = false
    },
    close() {
      cut()
      server.close()
    },
  }
}

export type Relay = Awaited<ReturnType<typeof startRelay>>
