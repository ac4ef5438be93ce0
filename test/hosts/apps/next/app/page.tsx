import { cookies, headers } from 'next/headers'
import { auth } from '@/lib/auth'
import { logInAndStay } from './login/actions'

async function currentIdentity() {
  const sent = new Headers(await headers())
  sent.set('cookie', (await cookies()).toString()) // only cookies() shows what a Server Action has just set
  return auth.identify(sent)
}

export default async function Home() {
  return (
    <>
      <main>{(await currentIdentity()) ? 'Logged in' : 'Anonymous'}</main>
      <form id="stay" action={logInAndStay} />
    </>
  )
}
