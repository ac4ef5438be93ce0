import { setTimeout as sleep } from 'node:timers/promises'
import { createServerAdapter } from '@whatwg-node/server'
import { expect, test } from 'vitest'
import { createApp, listen } from '../support/app.js'
import { ACCESS, loginQuery, REFRESH } from '../support/browser.js'
import { ask, launchProfile, openTab, serveFrontEnd } from './chromium.js'

const page = (text) => new Response(`<!doctype html><body>${text}`, { headers: { 'content-type': 'text/html' } })
const textOf = (frame) => frame.locator('body').innerText()

/** The app at localhost, a `sibling` on another port of it, and a `stranger` at 127.0.0.1, which is another site. */
async function serveSites(options = {}) {
  const app = createApp(options)
  const visits = []
  async function callback(request, ctx) {
    const username = new URLSearchParams(await request.text()).get('username')
    visits.push({ userID: ctx.userID, hasCookies: request.headers.has('cookie') })
    const error = await ctx.auth.login(app.people.find((user) => user.username === username)).catch((error) => error)
    return error ? page(error.code) : new Response(null, { status: 303, headers: { location: '/who' } })
  }
  const routes = {
    '/graphql': app.yoga.fetch,
    '/worker.js': () =>
      new Response('onfetch = (event) => event.respondWith(fetch(event.request))', {
        headers: { 'content-type': 'text/javascript' },
      }),
    '/who': app.auth.wrap(({ headers }, { userID }) => {
      visits.push({
        userID,
        hasCookies: headers.has('cookie'),
        throughWorker: headers.get('sec-fetch-dest') === 'empty',
      })
      return page(`User ${userID}`)
    }),
    '/callback': app.auth.wrap(callback, { crossSite: true }),
    '/ordinary-callback': app.auth.wrap(callback),
  }
  const { origin } = await listen(
    createServerAdapter((request, context) => routes[new URL(request.url).pathname]?.(request, context) ?? page('')),
  )
  const sibling = await serveFrontEnd()
  const stranger = sibling.replace('localhost', '127.0.0.1')
  return { app, visits, own: origin.replace('127.0.0.1', 'localhost'), sibling, stranger }
}

async function addFrame(tab, src) {
  const frame = await tab.evaluateHandle(async (src) => {
    const frame = Object.assign(document.createElement('iframe'), { src })
    await new Promise((resolve) => document.body.appendChild(frame).addEventListener('load', resolve))
    return frame
  }, src)
  return frame.contentFrame()
}

const installWorker = (frame) =>
  frame.evaluate(async () => {
    await navigator.serviceWorker.register('/worker.js')
    await navigator.serviceWorker.ready
  })

/** Alice is logged in. `link` and `frame` go to the app from a page at that origin, and give what the app saw. */
async function aliceIn(browser, options) {
  const sites = await serveSites(options)
  const tab = await openTab(await launchProfile(browser), sites.own)
  await ask(tab, loginQuery())
  const href = `${sites.own}/who`
  async function link(from) {
    await tab.goto(from)
    await tab.setContent(`<a href="${href}">Go</a>`)
    await tab.getByRole('link').click()
    await tab.waitForURL(href)
    return sites.visits.pop()
  }
  async function frame(from) {
    await tab.goto(from)
    await addFrame(tab, href)
    return sites.visits.pop()
  }
  return { ...sites, tab, link, frame }
}

test.each([
  ['lax', { thirdPartyCookies: false }],
  ['lax', { thirdPartyCookies: true }],
  ['none', { thirdPartyCookies: false }],
  ['none', { thirdPartyCookies: true }],
])('with SameSite %s and %o, a link carries the login and an iframe does not', async (sameSite, browser) => {
  const { tab, own, sibling, stranger, link, frame } = await aliceIn(browser, { cookies: { sameSite } })
  const framedByStranger = { userID: null, hasCookies: sameSite === 'none' && browser.thirdPartyCookies }

  for (const throughWorker of [false, true]) {
    await tab.goto(own)
    if (throughWorker) await installWorker(tab)
    expect(await link(stranger)).toEqual({ userID: 1, hasCookies: true, throughWorker })
    expect(await frame(stranger)).toEqual({ ...framedByStranger, throughWorker: false })
    expect(await frame(sibling)).toEqual({ userID: null, hasCookies: true, throughWorker })
    // Through the worker, a sibling's link looks just like its frame.
    expect(await link(sibling)).toEqual({ userID: throughWorker ? null : 1, hasCookies: true, throughWorker })
  }

  // With third-party storage, a framed page of the app installs a second worker, which does get the frame's requests.
  if (!browser.thirdPartyCookies) return
  await tab.goto(stranger)
  await installWorker(await addFrame(tab, own))
  expect(await frame(stranger)).toEqual({ ...framedByStranger, throughWorker: true })
})

test("without storage partitioning, another site's iframe reaches the worker, and gets no Lax cookie", async () => {
  const { tab, stranger, link, frame } = await aliceIn({ thirdPartyCookies: true, storagePartitioning: false })
  await installWorker(tab)
  expect(await frame(stranger)).toEqual({ userID: null, hasCookies: false, throughWorker: true })
  expect(await link(stranger)).toEqual({ userID: 1, hasCookies: true, throughWorker: true })
})

test("a listed sibling's link carries the login through the worker", async () => {
  const frontEnd = await serveFrontEnd()
  const { tab, link } = await aliceIn({ thirdPartyCookies: false }, { trustedOrigins: [frontEnd] })
  await installWorker(tab)
  expect(await link(frontEnd)).toEqual({ userID: 1, hasCookies: true, throughWorker: true })
})

test.each([
  ['lax', false],
  ['lax', true],
  ['none', false],
])(
  'a callback posted from another site logs in only under crossSite (SameSite %s, worker %s)',
  async (sameSite, hasWorker) => {
    const { tab, own, stranger, visits } = await aliceIn({ thirdPartyCookies: false }, { cookies: { sameSite } })
    if (hasWorker) await installWorker(tab)
    async function postBob(path) {
      await tab.goto(stranger)
      await tab.setContent(`<form method="post" action="${own}${path}"><button name="username" value="bob">Go</button>`)
      await tab.getByRole('button').click()
      await tab.waitForURL(`${own}/*`)
      return [await textOf(tab), (await ask(tab, '{ userID }')).data.userID]
    }
    expect(await postBob('/ordinary-callback')).toEqual(['UNTRUSTED_ORIGIN', '1'])
    expect(await postBob('/callback')).toEqual(['User 2', '2'])
    const posted = { userID: null, hasCookies: sameSite === 'none' }
    expect(visits.slice(0, 2)).toEqual([posted, posted])
  },
)

test("a partitioned cookie logs in, renews and logs out in another site's iframe, where a plain one is blocked", async () => {
  const profile = await launchProfile({ thirdPartyCookies: false })
  async function logInFramed(partitioned) {
    const sites = await serveSites({ cookies: { sameSite: 'none', partitioned }, accessTokenExpiration: 2 })
    const frame = await addFrame(await openTab(profile, sites.stranger), sites.own)
    expect(await ask(frame, loginQuery())).toEqual({ data: { login: true } })
    return { ...sites, frame }
  }
  const whoIs = async (frame) => (await ask(frame, '{ userID }')).data.userID
  const refreshCookie = async () => (await profile.cookies()).find(({ name }) => name === REFRESH)
  expect(await whoIs((await logInFramed(false)).frame)).toBeNull()

  const { frame, own } = await logInFramed(true)
  const first = await refreshCookie()
  expect(first).toMatchObject({ secure: true, httpOnly: true, partitionKey: 'http://127.0.0.1' })
  expect(await whoIs(frame)).toBe('1')
  expect(await whoIs(await openTab(profile, own))).toBeNull()

  await sleep(2100)
  expect(await whoIs(frame)).toBe('1')
  expect((await refreshCookie()).value).not.toBe(first.value)
  expect((await profile.cookies()).filter(({ name }) => name !== ACCESS)).toHaveLength(1)

  expect(await ask(frame, 'mutation { logout }')).toEqual({ data: { logout: true } })
  expect([await whoIs(frame), await profile.cookies()]).toEqual([null, []])
})
