import { setTimeout } from 'node:timers/promises'
import { pick } from './browser.mjs'
import { SETTINGS } from './settings.mjs'

const { faultMs } = SETTINGS
/** How long the load balancer takes to notice that a server is silent. */
const HEALTH_CHECK_MS = 1000

/**
 * While "Slow" has a row, a write to sessions sleeps with its rows locked. One sleeps for each number of rows, so that
 * a write of several sessions, if there were one, could not hide behind a write of one.
 */
export const SLOW_WRITES = [
  'CREATE TABLE "Slow" ()',
  `CREATE FUNCTION slow_down() RETURNS trigger LANGUAGE plpgsql AS $$
   DECLARE size bigint := (SELECT count(*) FROM changed);
   BEGIN
     IF size > 0 AND EXISTS (SELECT FROM "Slow") THEN
       IF pg_try_advisory_xact_lock(size) THEN PERFORM pg_sleep(${faultMs / 1000}); END IF;
     END IF;
     RETURN NULL;
   END $$`,
  `CREATE TRIGGER slow AFTER UPDATE ON "RefreshToken" REFERENCING NEW TABLE AS changed
   FOR EACH STATEMENT EXECUTE FUNCTION slow_down()`,
]

/** While `fault` runs, the requests that `include` picks must not fail. Those that do are added to that `count`. */
async function sparing(site, count, include, fault) {
  site.bystanders = { count, include }
  await fault()
  site.bystanders = undefined
}

/** In this order, the outage drops any transaction that the slow statement left open, and so shows what it lost. */
export const FAULTS = {
  async 'a statement outlasts query_timeout'({ prisma }) {
    await prisma.$executeRaw`INSERT INTO "Slow" DEFAULT VALUES`
    await setTimeout(faultMs / 2)
    await prisma.$executeRaw`DELETE FROM "Slow"`
    await setTimeout(faultMs)
  },

  async 'one server is killed, and the database is cut off'({ servers, relay, addServer }) {
    // It leaves the list at once, because its port may go to another program. Requests in flight die with it.
    const victim = servers.pop()
    victim.isKilled = true
    process.kill(victim.child.pid, 'SIGKILL')
    await setTimeout(2000)
    relay.cut()
    await setTimeout(faultMs)
    relay.restore()
    await addServer()
  },

  "the app locks one session's row"(site) {
    const victim = pick(site.browsers)
    async function hold(transaction) {
      await transaction.$executeRaw`SELECT FROM "RefreshToken" WHERE "userId" = ${victim.user.id} FOR UPDATE`
      await setTimeout(faultMs)
    }
    const lock = () => site.prisma.$transaction(hold, { maxWait: faultMs, timeout: 10 * faultMs })
    return sparing(site, 'harmedByLock', (browser) => browser !== victim, lock)
  },

  'one server goes silent'(site) {
    const { servers } = site
    const victim = servers.at(-1)
    async function freeze() {
      const leave = setTimeout(HEALTH_CHECK_MS).then(() => servers.pop())
      await Promise.all([victim.child.call('freeze', faultMs), leave])
      servers.push(victim)
    }
    return sparing(site, 'harmedBySilence', (_, server) => server !== victim, freeze)
  },
}
