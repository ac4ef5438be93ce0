import { setTimeout as sleep } from 'node:timers/promises'
import { expect, onTestFinished, test } from 'vitest'
import { createHome, DEMO_LOGIN } from '../example/example.js'
import { REFRESH } from '../support/browser.js'
import { ask, openTab, PATIENTLY, serveFrontEnd, useChromium } from './chromium.js'
import { loadDocumentedClient } from './documented.js'

const newProfile = useChromium()
const LOGOUT = 'mutation { logout }'

async function openFrontEnd() {
  const [home, frontEnd, profile] = await Promise.all([createHome(onTestFinished), serveFrontEnd(), newProfile()])
  const example = await home.start({ JWT_TRUSTED_ORIGINS: frontEnd, JWT_ACCESS_TOKEN_EXPIRATION_DELTA: '2s' })
  return { example, profile, tab: await openTab(profile, frontEnd) }
}

// Each runs in the page, asks the server in place of the client's cache, and gives the data.
const SENDERS = {
  fetch: async (text) => (await window.client(text)).data,
  'Apollo Client': async (text) => {
    const { client, gql } = window
    const options = { fetchPolicy: 'network-only', errorPolicy: 'all' }
    const isMutation = text.startsWith('mutation')
    return (
      await (isMutation ? client.mutate({ mutation: gql(text) }) : client.query({ query: gql(text), ...options }))
    ).data
  },
  urql: async (text) => {
    const method = text.startsWith('mutation') ? 'mutation' : 'query'
    return (await window.client[method](text, {}, { requestPolicy: 'network-only' })).data
  },
}

test.each(Object.keys(SENDERS))('%s, set up as in the docs, logs in, is renewed and logs out', async (heading) => {
  const { example, profile, tab } = await openFrontEnd()
  await loadDocumentedClient(tab, heading, example)
  const send = (text) => tab.evaluate(SENDERS[heading], text)
  const me = async () => (await send('{ me { username } }')).me?.username ?? null
  const refreshToken = async () => (await profile.cookies()).find(({ name }) => name === REFRESH).value

  expect(await me()).toBeNull()
  expect(await send(DEMO_LOGIN)).toEqual({ login: true })
  const first = await refreshToken()
  expect(await me()).toBe('demo')
  await sleep(2100)
  expect(await me()).toBe('demo')
  expect(await refreshToken()).not.toBe(first)
  expect(await send(LOGOUT)).toEqual({ logout: true })
  expect(await me()).toBeNull()
  expect(await profile.cookies()).toEqual([])
})

test('an EventSource, set up as in the docs, gets events and closes at logout', async () => {
  const { example, tab } = await openFrontEnd()
  await ask(tab, DEMO_LOGIN, example.url)
  await loadDocumentedClient(tab, 'Server-sent events', example)
  await tab.evaluate(() => {
    window.results = []
    window.client.addEventListener('next', ({ data }) => window.results.push(JSON.parse(data)))
  })
  await tab.waitForFunction(() => window.client.readyState === EventSource.OPEN)
  await sleep(2100)
  await ask(tab, '{ me { id } }', example.url)
  const last = () => tab.evaluate(() => window.results.at(-1))
  await expect.poll(last, PATIENTLY).toEqual({ data: { activity: { type: 'refresh' } } })

  await ask(tab, LOGOUT, example.url)
  await tab.waitForFunction(() => window.client.readyState === EventSource.CLOSED)
  expect(await last()).toMatchObject({ errors: [{ extensions: { code: 'UNAUTHENTICATED' } }] })
})
