import { auth } from '@/lib/auth'

export const GET = auth.wrap((_, ctx) => Response.json(ctx.auth.client.ip))
