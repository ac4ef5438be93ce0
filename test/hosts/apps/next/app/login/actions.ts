'use server'

import { AuthError, authenticate } from 'chowkidar-yoga'
import { cookies, headers } from 'next/headers'
import { redirect } from 'next/navigation'
import { auth } from '@/lib/auth'

export async function logIn(form: FormData) {
  const credentials = { username: String(form.get('username')), password: String(form.get('password')) }
  await auth.run({ headers: await headers(), cookies: await cookies() }, async (ctx) => {
    try {
      await ctx.auth.login(await authenticate(ctx, credentials))
    } catch (error) {
      if (error instanceof AuthError) redirect(`/login?error=${error.code}`)
      throw error
    }
    redirect('/account')
  })
}

export async function logInAndStay(form: FormData) {
  const credentials = { username: String(form.get('username')), password: String(form.get('password')) }
  await auth.run({ headers: await headers(), cookies: await cookies() }, async (ctx) => {
    await ctx.auth.login(await authenticate(ctx, credentials))
  })
}

export async function touch() {
  const userID = await auth.run({ headers: await headers(), cookies: await cookies() }, (ctx) => ctx.userID)
  redirect(userID ? '/account' : '/login')
}

export async function logOut() {
  await auth.run({ headers: await headers(), cookies: await cookies() }, (ctx) => ctx.auth.logout())
  redirect('/')
}
