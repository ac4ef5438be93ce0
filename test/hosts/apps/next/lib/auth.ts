import { type JwtAuth, jwtAuth } from 'chowkidar-yoga'
import { prisma } from '@/db'

const shared = globalThis as { auth?: JwtAuth }
shared.auth ??= jwtAuth({ prisma, trustProxy: 1 })
export const { auth } = shared
