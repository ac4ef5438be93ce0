import { type NextRequest, NextResponse } from 'next/server'
import { auth } from '@/lib/auth'

export async function proxy(request: NextRequest) {
  return (await auth.identify(request)) ? NextResponse.next() : NextResponse.redirect(new URL('/login', request.url))
}

export const config = { matcher: '/account' }
