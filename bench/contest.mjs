import { readFileSync } from 'node:fs'
import { QUERY } from './browser.mjs'
import { gatherCrowd } from './crowd.mjs'
import { withChildren } from './lib/child.mjs'
import { onOneCore } from './lib/cores.mjs'
import { connectTo } from './lib/http.mjs'
import { interleave } from './lib/interleave.mjs'
import { ratio, sum } from './lib/stats.mjs'
import { createTable, runScript } from './tables.mjs'

/** Starts a contender. In `cpu` mode the users are in its own process, and in `http` mode they are in this one. */
async function enter(start, contender, { mode, stepMs, loads }) {
  const child = await start(new URL('server/contest.mjs', import.meta.url))
  const database = contender.hasDatabase && (await createTable('postgresql'))
  if (contender.kind === 'betterAuth') {
    await runScript(database, readFileSync(new URL('better-auth/tables.sql', import.meta.url), 'utf8'))
  }
  await child.call('create', { ...contender, database })
  if (mode === 'cpu') {
    await child.call('gather', stepMs)
    return { child, play: (load) => child.call('play', load) }
  }
  const send = connectTo(await child.call('listen'), Math.max(...loads.map((load) => load.queries * load.pagesAtOnce)))
  const server = {
    setClock: (nowMs) => child.call('setClock', nowMs),
    logIn: (userID) => child.call('logIn', userID),
    send: (headers) => send({ path: '/graphql', method: 'POST', headers, body: QUERY }),
  }
  return { child, play: await gatherCrowd(server, stepMs) }
}

/** A slice with a full collection costs far more than one without, so a round adds up several. */
async function playRound(players, load, slices) {
  const played = await interleave(players, slices, async ({ child, play }) => ({
    ...(await play(load)),
    ...(await child.call('spent')),
  }))
  return played.map((own) => {
    const keys = ['requests', 'elapsedMs', 'renewals', 'cpuUs', 'statements']
    const totals = keys.map((key) => [key, sum(own.map((slice) => slice[key]))])
    return { ...Object.fromEntries(totals), slices, latenciesMs: own.flatMap((slice) => slice.latenciesMs) }
  })
}

/** For each of the set-up's `loads`, gives each contender's rounds. `profile` is a file for the first one's. */
export function contest(contenders, setUp, { warmUpSlices, rounds, slices, profile }) {
  return withChildren(async (start) => {
    const players = await Promise.all(contenders.map((contender) => enter(start, contender, setUp)))
    const warmUp = (load, count) => Promise.all(players.map((player) => playRound([player], load, count)))
    const pids = players.map(({ child }) => child.pid)
    const results = []
    for (const load of setUp.loads) {
      console.error(`[${Math.round(process.uptime())} s] ${setUp.mode}, ${load.queries * load.pagesAtOnce} in flight`)
      await warmUp(load, results.length === 0 ? warmUpSlices : slices)
      if (profile) await players[0].child.call('startProfile')
      const played = []
      await onOneCore(pids, [process.pid], async () => {
        while (played.length < rounds) played.push(await playRound(players, load, slices))
      })
      if (profile) await players[0].child.call('saveProfile', profile)
      results.push(players.map((_, at) => played.map((round) => round[at])))
    }
    return results
  })
}

export const total = (rounds, key) => sum(rounds.map((round) => round[key]))

/** The speed in `rounds` as a share of that in `bare`, by `cpuUs` or `elapsedMs`. */
export const shareOf = (rounds, bare, key) => ratio(...[bare, rounds].map((own) => own.map((round) => round[key])))
