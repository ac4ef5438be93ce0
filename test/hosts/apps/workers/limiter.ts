import { env } from 'cloudflare:workers'

const sql = (text: string, ...values: unknown[]) => env.DB.prepare(text).bind(...values)
const COUNT = 'INSERT INTO LoginAttempt VALUES (?, 1, ?) ON CONFLICT DO UPDATE SET count = count + 1 RETURNING *'

export const loginLimiter = {
  async consume(key: string) {
    const now = Date.now()
    const expire = sql('DELETE FROM LoginAttempt WHERE endMs <= ?', now)
    const [, { results }] = await env.DB.batch([expire, sql(COUNT, key, now + 15 * 60_000)])
    if (results[0].count > 10) throw { msBeforeNext: results[0].endMs - now }
  },
  reward: (key: string) => sql('UPDATE LoginAttempt SET count = count - 1 WHERE key = ?', key).run(),
  delete: (key: string) => sql('DELETE FROM LoginAttempt WHERE key = ?', key).run(),
}
