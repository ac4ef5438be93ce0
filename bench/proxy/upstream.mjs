import { once } from 'node:events'
import { createServer } from 'node:http'
import { pipeline } from 'node:stream/promises'
import { answer } from '../lib/child.mjs'
import { blocks, digestOf, LARGE, SMALL } from './payloads.mjs'

const JSON_TYPE = { 'content-type': 'application/json' }

function send(res, body) {
  res.writeHead(200, { ...JSON_TYPE, 'content-length': body.length }).end(body)
}

const fixed = (body) => (_, res) => send(res, body)

const handlers = {
  small: fixed(Buffer.from(SMALL)),
  large: fixed(Buffer.from(LARGE)),
  echo(req, res) {
    const chunks = []
    req.on('data', (chunk) => chunks.push(chunk)).on('end', () => send(res, Buffer.concat(chunks)))
  },
  download: (_, res, bytes) => pipeline(blocks(Number(bytes)), res),
  upload: async (req, res) => res.end(await digestOf(req)),
}

const server = createServer((req, res) => {
  const [, base, name, argument] = req.url.split('/')
  // Our route leads to /guarded, so a request that lost its token is a wrong answer.
  if (base === 'guarded' && !req.headers.authorization?.startsWith('Bearer ey')) res.writeHead(401).end()
  else handlers[name](req, res, argument)
})
server.keepAliveTimeout = 120_000

answer({
  async listen() {
    await once(server.listen(0, '127.0.0.1'), 'listening')
    return server.address().port
  },
})
