import { expect, onTestFinished, test } from 'vitest'
import { createHome, DEMO_LOGIN } from '../example/example.js'
import { REFRESH } from '../support/browser.js'
import { ask, enter, openTab, serveFrontEnd, useChromium } from './chromium.js'
import { askOverSocket, loadDocumentedClient } from './documented.js'

const newProfile = useChromium()
const ME = '{ me { username } }'

/** Submits a real form, and reads the page that answers it. */
async function postForm(tab, url, query) {
  const sent = tab.waitForRequest(url)
  await tab.evaluate(
    ([action, value]) => {
      const form = Object.assign(document.createElement('form'), { method: 'POST', action })
      form.append(Object.assign(document.createElement('input'), { name: 'query', value }))
      document.body.appendChild(form).submit()
    },
    [url, query],
  )
  const request = await sent
  return { cookie: await request.headerValue('cookie'), result: await (await request.response()).json() }
}

async function tryEveryWay(profile, frontEnd, example) {
  const tab = await openTab(profile, frontEnd)
  await loadDocumentedClient(tab, 'graphql-ws', example)
  const byFetch = await ask(tab, ME, example.url)
  const bySocket = await askOverSocket(tab, ME)
  const form = await postForm(tab, example.url, 'mutation { addMovie(title: "By form") { title } }')
  // Another port is the same site, so SameSite stops nothing: the origin check has to.
  expect(form.cookie).toContain(REFRESH)
  return [byFetch, bySocket, form.result]
}

test('a second origin gets no identity by fetch, WebSocket or form post, until it is in trustedOrigins', async () => {
  const [home, frontEnd, profile] = await Promise.all([createHome(onTestFinished), serveFrontEnd(), newProfile()])
  const wary = await home.start()
  const own = await enter(profile, wary, 'Register', 'ada')
  const refused = { errors: [{ message: expect.stringContaining(frontEnd), extensions: { code: 'UNTRUSTED_ORIGIN' } }] }
  expect(await tryEveryWay(profile, frontEnd, wary)).toMatchObject([refused, refused, refused])
  expect(await ask(own, '{ movies { title } }')).toEqual({ data: { movies: [] } })
  await wary.stop()

  const trusting = await home.start({ JWT_TRUSTED_ORIGINS: frontEnd })
  const me = { data: { me: { username: 'ada' } } }
  expect(await tryEveryWay(profile, frontEnd, trusting)).toEqual([me, me, { data: { addMovie: { title: 'By form' } } }])
})

test('a front end on 127.0.0.1 cannot keep a login at localhost, as the docs warn', async () => {
  const frontEnd = (await serveFrontEnd()).replace('localhost', '127.0.0.1')
  const example = await (await createHome(onTestFinished)).start({ JWT_TRUSTED_ORIGINS: frontEnd })
  const tab = await openTab(await newProfile(), frontEnd)
  expect(await ask(tab, DEMO_LOGIN, example.url)).toEqual({ data: { login: true } })
  expect(await ask(tab, ME, example.url)).toMatchObject({ errors: [{ extensions: { code: 'UNAUTHENTICATED' } }] })
})
