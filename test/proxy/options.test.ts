import { jwtAuth, memoryStore } from 'chowkidar-yoga'
import { useProxy } from 'chowkidar-yoga/proxy'
import { createYoga } from 'graphql-yoga'
import { expect, test } from 'vitest'
import { SECRET } from '../support/app.js'

const auth = jwtAuth({ secretKey: SECRET, store: memoryStore() })
const route = { prefix: '/files', baseUrl: 'http://127.0.0.1:9000' }
const https = 'https://127.0.0.1:9000'
const pem = '-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----'

function errorOf(start) {
  try {
    start()
  } catch (error) {
    expect(error).toBeInstanceOf(TypeError)
    return error.message
  }
}

test.each([
  [{ prefix: undefined }, '.prefix must be a plain path'],
  [{ prefix: '/a/../b' }, '.prefix must be a plain path'],
  [{ prefix: '/files/*' }, '.prefix must be a plain path'],
  [{ baseUrl: undefined }, '.baseUrl must be a whole'],
  [{ baseUrl: 'localhost:9000' }, '.baseUrl must be a whole'],
  [{ baseUrl: 'http://me:hidden@127.0.0.1' }, '.baseUrl cannot hold a user or password'],
  [{ baseUrl: 'http://127.0.0.1/?key=hidden' }, '.baseUrl cannot have a query'],
  [{ apikeys: ['hidden'] }, ' has no option "apikeys"'],
  [{ public: 'maybe' }, '.public must be true or false'],
  [{ methods: [] }, '.methods is empty'],
  [{ methods: ['GET', 'trace'] }, '.methods cannot hold TRACE'],
  [{ apiKeys: undefined }, '.apiKeys must list one or more keys'],
  [{ apiKeys: [] }, '.apiKeys must list one or more keys'],
  [{ apiKeys: ['hidden', undefined] }, '.apiKeys must list one or more keys'],
  [{ apiKeys: 'hidden,' }, '.apiKeys must list one or more keys'],
  [{ ignoredRequestHeaders: ['X-Debug:'] }, '.ignoredRequestHeaders must be a list of bare names'],
  [{ ignoredUpstreamHeaders: [1] }, '.ignoredUpstreamHeaders must be a list of strings'],
  [{ reverseUrls: ['/a', 'http://a'] }, '.reverseUrls must be false, or a list of pairs'],
  [{ reverseUrls: [['http://a', '/a']] }, '.reverseUrls[0][1] must be a whole'],
  [{ timeout: 0 }, '.timeout must be a duration'],
  [{ timeout: [3, 10] }, '.timeout takes an object with any of connect, read'],
  [{ timeout: { read: 'soon' } }, '.timeout.read must be a duration'],
  [{ tls: {} }, '.tls needs a baseUrl that starts with https:'],
  [{ baseUrl: https, tls: { ca: '/etc/ssl/ca.pem' } }, '.tls.ca must be PEM'],
  [{ baseUrl: https, tls: { ca: pem } }, '.tls has a certificate, key or passphrase that cannot be used'],
  [{ baseUrl: https, tls: { cert: pem } }, '.tls needs cert and key together'],
  [{ middleware: ['AddXFF'] }, '.middleware[0] must be an object with onRequest or onResponse, or one of'],
  [{ appendMiddleware: [() => {}] }, '.appendMiddleware[0] must be an object'],
  [{ appendMiddleware: [{ onRequest() {}, onReponse() {} }] }, '.appendMiddleware[0] has no option "onReponse"'],
  [{ appendMiddleware: { onRequest() {} } }, '.appendMiddleware must be a list'],
])('the route option %j stops start-up, naming itself and no secret', (wrong, problem) => {
  const message = errorOf(() => useProxy({ auth, routes: [{ ...route, ...wrong }] }))
  expect(message).toContain(`routes[0]${problem}`)
  expect(message).not.toContain('hidden')
})

test.each([
  [undefined, 'useProxy takes an object'],
  [{ routes: [route] }, 'needs auth'],
  [{ auth, routes: route }, 'routes must be a list'],
  [{ auth, routes: [route, { ...route, prefix: 'Files/' }] }, 'the prefix "/files" twice'],
])('wrong options stop start-up (%#)', (options, problem) => {
  expect(errorOf(() => useProxy(options))).toContain(problem)
})

test('a route on the GraphQL endpoint stops start-up', () => {
  const plugins = [auth, useProxy({ auth, routes: [route] })]
  expect(errorOf(() => createYoga({ graphqlEndpoint: '/files', plugins }))).toContain("which is Yoga's")
})
