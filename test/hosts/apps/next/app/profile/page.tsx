import { headers } from 'next/headers'

const API_URL = `http://127.0.0.1:${process.env.PORT}/graphql`

async function query(source: string) {
  const response = await fetch(API_URL, {
    method: 'POST',
    headers: { 'content-type': 'application/json', cookie: (await headers()).get('cookie') ?? '' },
    body: JSON.stringify({ query: source }),
  })
  return response.json()
}

export default async function Profile() {
  return <main>{(await query('{ me }')).data.me ?? 'Anonymous'}</main>
}
