import { afterAll } from 'vitest'
import { PASSWORD, SECRET } from '../support/app.js'
import { createDatabase } from '../support/database.js'
import { startRelay } from './relay.js'
import { startServer } from './start-server.js'

/** A PostgreSQL database for one test file. It goes afterwards, with the servers and relays that were started here. */
export async function createSite() {
  const database = await createDatabase({ provider: 'postgresql' })
  const cleanUps = [database.drop]
  afterAll(async () => {
    for (const cleanUp of cleanUps.reverse()) await cleanUp()
  })
  return {
    database,
    async addUser(username) {
      return String((await database.prisma.user.create({ data: { username, password: PASSWORD } })).id)
    },
    async server({ options, ...settings } = {}) {
      const server = await startServer({
        databaseUrl: database.url,
        options: { secretKey: SECRET, ...options },
        ...settings,
      })
      cleanUps.push(server.kill)
      return server
    },
    async relay(url) {
      const relay = await startRelay(url)
      cleanUps.push(relay.close)
      return relay
    },
  }
}

/** For `expect.poll`: long enough for a busy machine. */
export const EVENTUALLY = { timeout: 30_000 }
