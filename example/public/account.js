// Keeps the page in step with the server: who is logged in, and what they have.
import { request, subscribe } from './api.js'
import { element } from './screens.js'
import { clear, show, showActivity, showConnection } from './view.js'

const POLL_MS = 10_000
const BINDING_MS = 1500
const ACCOUNT = `{
  me { username email twoStep { recoveryCodesLeft } }
  movies { id title year }
  devices { id current issued lastUsed ip userAgent }
  deviceBinding
}`

let shownUser
let deviceID
let watching
let latestLoad = 0
let isLeaving = false

export async function load() {
  const thisLoad = ++latestLoad
  const { account, error } = await request(ACCOUNT).then(
    (account) => ({ account }),
    (error) => (error.code === 'UNAUTHENTICATED' ? { account: null } : { error }),
  )
  // A slow answer must not undo a newer one.
  if (thisLoad !== latestLoad) return
  element('problem').textContent = error?.message ?? ''
  if (error) return
  show(account)
  const current = account?.devices.find((device) => device.current)?.id
  if (current === deviceID) return
  const wasEndedElsewhere = deviceID && !current && !isLeaving
  deviceID = current
  isLeaving = false
  // Confirming the password gives the same user a new session, and what they have typed stays.
  if (account?.me.username !== shownUser) clear(account?.me.username)
  shownUser = account?.me.username
  element('login').querySelector('output').textContent = wasEndedElsewhere ? 'This device was logged out.' : ''
  // A browser registers its key in the background, just after the login.
  if (account?.deviceBinding === 'UNBOUND') setTimeout(load, BINDING_MS)
  watch()
}

function watch() {
  const previous = watching
  const mine = deviceID && {}
  watching = mine
  previous?.stop()
  if (!mine) return
  showConnection(false)
  mine.stop = subscribe('subscription { activity { type at current userAgent } }', {
    onConnection: (isLive) => watching === mine && showConnection(isLive),
    onData({ activity }) {
      showActivity(activity)
      if (activity.type !== 'refresh') load()
    },
    onEnd() {
      if (watching !== mine) return
      watching = undefined
      showConnection(false)
      load()
    },
  })
}

export const isThisDevice = (id) => id === deviceID

export function logOut() {
  isLeaving = true
  return request('mutation { logout }')
}

async function poll() {
  if (document.hidden) return
  await load()
  if (!watching) watch()
}

export function keepLoading() {
  setInterval(poll, POLL_MS)
  document.addEventListener('visibilitychange', poll)
  load()
}
