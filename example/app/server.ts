import { once } from 'node:events'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { auth } from './auth.js'
import { prisma } from './database.js'
import { servePage } from './page.js'
import { serveSockets } from './sockets.js'
import { yoga } from './yoga.js'

const PURGE_INTERVAL_MS = 60 * 60_000

/** Serves the page, /graphql and its WebSocket on loopback. */
export async function serve(port: number): Promise<{ port: number; close(): Promise<void> }> {
  const server = createServer((request, response) => servePage(request, response) || yoga(request, response))
  await once(server.listen(port, '127.0.0.1'), 'listening').catch((error) => {
    const problem = error.code === 'EADDRINUSE' ? 'is in use' : `cannot be opened (${error.code})`
    throw new Error(`Port ${port} ${problem}. Choose another with PORT, in .env or as in: PORT=4001 npm start`)
  })
  const sockets = serveSockets(server)

  // Expired sessions are refused anyway. This only keeps the table small.
  const purge = () => auth.sessions.purge().catch((error) => console.error('Purging sessions failed:', error))
  const purging = setInterval(purge, PURGE_INTERVAL_MS)
  await purge()

  return {
    port: (server.address() as AddressInfo).port,
    async close() {
      clearInterval(purging)
      // Subscriptions never end by themselves.
      for (const socket of sockets.clients) socket.terminate()
      server.close().closeAllConnections()
      await yoga.dispose()
      await prisma.$disconnect()
    },
  }
}
