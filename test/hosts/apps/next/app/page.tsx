import { headers } from 'next/headers'
import { auth } from '@/lib/auth'

export default async function Home() {
  const identity = await auth.identify(await headers())
  return <main>{identity ? 'Logged in' : 'Anonymous'}</main>
}
