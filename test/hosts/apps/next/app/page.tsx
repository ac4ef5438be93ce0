import { cookies, headers } from 'next/headers'
import { auth } from '@/lib/auth'
import { logInAndStay } from './login/actions'

async function currentIdentity() {
  const sent = new Headers(await headers())
  sent.set('cookie', `${sent.get('cookie') ?? ''}; ${await cookies()}`)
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
