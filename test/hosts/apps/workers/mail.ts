import { waitUntil } from 'cloudflare:workers'
import type { JwtAuth } from 'chowkidar-yoga'
import { signInByMail } from './tickets.ts'

export const mailOn = (auth: JwtAuth) => signInByMail(auth, waitUntil)
