// Compiling this checks the declarations of every entry point; running it loads them.
import { jwtAuth } from 'chowkidar-yoga'
import { getClientIp } from 'chowkidar-yoga/forwarded'
import { useProxy } from 'chowkidar-yoga/proxy'
import { loginAs } from 'chowkidar-yoga/testing'

const ip: string | null = getClientIp(new Request('http://localhost/'), { peer: '::ffff:203.0.113.7' }).ip
console.log(JSON.stringify([ip, typeof jwtAuth, typeof useProxy, typeof loginAs]))
