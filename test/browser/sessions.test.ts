import { setTimeout as sleep } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { sharedExample } from '../example/example.js'
import { createApp, listen } from '../support/app.js'
import { ACCESS, loginQuery, REFRESH } from '../support/browser.js'
import { ask, enter, openTab, PATIENTLY, useChromium } from './chromium.js'

const example = sharedExample({ JWT_ACCESS_TOKEN_EXPIRATION_DELTA: '2s' })
const newProfile = useChromium()

const fiveTabs = (profile, url) => Promise.all(Array.from({ length: 5 }, () => openTab(profile, url)))
const cookieOf = async (profile, name) => (await profile.cookies()).find((cookie) => cookie.name === name)

test('a login survives a reload and several renewals, with five tabs querying at once', async () => {
  const profile = await newProfile()
  const first = await enter(profile, example, 'Register', 'ada')
  const tabs = await fiveTabs(profile, example.origin)
  const accessTokens = new Set()
  for (let round = 0; round < 4; round++) {
    await sleep(2100)
    const answers = await Promise.all(tabs.map((tab) => ask(tab, '{ me { username } }')))
    expect(answers).toEqual(tabs.map(() => ({ data: { me: { username: 'ada' } } })))
    accessTokens.add((await cookieOf(profile, ACCESS)).value)
  }
  expect(accessTokens.size).toBe(4)
  expect(await first.locator('#activity').innerText()).toMatch(/Token renewed\s+.* · this device/)

  await first.reload()
  await first.getByText('Logged in as ada').waitFor()
  expect(await first.locator('#devices li').count()).toBe(1)
})

// The example keeps the default grace, within which the refresh token rotates only once.
test('five tabs that never stop querying stay logged in while the refresh token rotates', async () => {
  const app = createApp({ accessTokenExpiration: 1, rotationGrace: 3 })
  const { origin } = await listen((request, response) =>
    request.url === '/graphql' ? app.yoga(request, response) : response.end('An empty page'),
  )
  const tabs = await fiveTabs(await newProfile(), origin)
  await ask(tabs[0], loginQuery())
  const { sessionID } = (await ask(tabs[0], '{ sessionID }')).data
  const generation = async () => (await app.store.find([sessionID]))[0].generation

  const seen = new Set()
  await Promise.all(
    tabs.map(async (tab) => {
      while ((await generation()) < 4 && !seen.has(null)) seen.add((await ask(tab, '{ userID }')).data.userID)
    }),
  )
  expect([...seen]).toEqual(['1'])
  expect(app.events.map(({ type }) => type)).not.toContain('reuse-detected')
})

test('script cannot read the cookies', async () => {
  const profile = await newProfile()
  const tab = await enter(profile, example, 'Register', 'ben')
  expect(await cookieOf(profile, REFRESH)).toMatchObject({ httpOnly: true, sameSite: 'Lax' })
  const readable = await tab.evaluate(async () => {
    await fetch('/graphql?query={me{id}}')
    return [document.cookie, await cookieStore.getAll(), localStorage.length, sessionStorage.length]
  })
  expect(readable).toEqual(['', [], 0, 0])
})

test('ending a device in one browser logs the other out and stops its subscriptions', async () => {
  const laptop = await enter(await newProfile(), example, 'Register', 'cleo')
  const phoneProfile = await newProfile({ userAgent: 'Phone' })
  const phone = await enter(phoneProfile, example, 'Log in', 'cleo')
  await phone.evaluate(async () => {
    const query = 'subscription { activity { type } }'
    window.endings = {}
    const response = await fetch(`/graphql?query=${query}`, { headers: { accept: 'text/event-stream' } })
    response.text().then((text) => Object.assign(window.endings, { sse: text }))
    const results = []
    const complete = () => Object.assign(window.endings, { socket: results.at(-1) })
    const client = graphqlWs.createClient({ url: `ws://${location.host}/graphql` })
    client.subscribe({ query }, { next: (result) => results.push(result), error() {}, complete })
    // A socket answers in order, so the subscription has begun.
    await client.iterate({ query: '{ me { id } }' }).next()
  })
  expect(await phone.evaluate(() => window.endings)).toEqual({})

  await laptop.getByRole('button', { name: 'Log out Phone' }).click()
  await phone.getByRole('heading', { name: 'Log in or register' }).waitFor()
  await expect
    .poll(() => phone.evaluate(() => window.endings), PATIENTLY)
    .toMatchObject({
      sse: expect.stringMatching(/UNAUTHENTICATED.*event: complete/s),
      socket: { errors: [{ extensions: { code: 'UNAUTHENTICATED' } }] },
    })
  expect((await ask(phone, '{ me { id } }')).data.me).toBeNull()
  await expect
    .poll(() => laptop.locator('#devices li').allInnerTexts(), PATIENTLY)
    .toEqual([expect.stringContaining('This device')])
})
