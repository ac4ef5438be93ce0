import { request, subscribe } from './api.js'
import { askForPassword, clear, element, show, showActivity, showConnection } from './view.js'

const POLL_MS = 10_000
const MESSAGE_MS = 20_000
const ACCOUNT = '{ me { username } movies { id title year } devices { id current issued lastUsed ip userAgent } }'

let shownUser
let deviceID
let watching
let latestLoad = 0
let isLeaving = false

async function load() {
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
  if (wasEndedElsewhere) element('login').querySelector('output').textContent = 'This device was logged out.'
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

/** Sends a mutation that needs a recent login: if need be, again after asking for the password. */
async function requestFresh(query, variables) {
  try {
    return await request(query, variables)
  } catch (error) {
    if (error.code !== 'REAUTHENTICATION_REQUIRED') throw error
    if (!(await askForPassword())) throw new Error('Cancelled. No device was logged out.')
    return request(query, variables)
  }
}

/** Runs `action` with the form's fields and the pressed button's value, and shows the outcome under the form. */
function onSubmit(id, action, done = '') {
  const form = element(id)
  const output = form.querySelector('output')
  let fading
  form.addEventListener('submit', async (event) => {
    event.preventDefault()
    // A disabled button would lose the keyboard's focus.
    if (form.ariaBusy) return
    form.ariaBusy = 'true'
    try {
      await action(Object.fromEntries(new FormData(form)), event.submitter?.value)
      form.reset()
      Object.assign(output, { className: '', textContent: done })
    } catch (error) {
      Object.assign(output, { className: 'error', textContent: error.message })
    }
    form.ariaBusy = null
    clearTimeout(fading)
    fading = setTimeout(() => output.replaceChildren(), MESSAGE_MS)
    await load()
  })
}

onSubmit('login', ({ username, password, remember }, button) =>
  request(
    `mutation ($username: String!, $password: String!, $remember: Boolean) {
      ${button === 'register' ? 'register' : 'login'}(username: $username, password: $password, remember: $remember)
    }`,
    { username, password, remember: Boolean(remember) },
  ),
)
function logOut() {
  isLeaving = true
  return request('mutation { logout }')
}

onSubmit('logout', logOut)
onSubmit('add-movie', ({ title, year }) =>
  request('mutation ($title: String!, $year: Int) { addMovie(title: $title, year: $year) { id } }', {
    title,
    year: year ? Number(year) : null,
  }),
)
onSubmit('remove-movie', (_, id) => request('mutation ($id: Int!) { removeMovie(id: $id) }', { id: Number(id) }))
onSubmit('logout-device', (_, id) =>
  id === deviceID ? logOut() : requestFresh('mutation ($id: ID!) { logoutDevice(id: $id) }', { id }),
)
onSubmit('logout-others', () => requestFresh('mutation { logoutOtherDevices }'), 'Your other devices are logged out.')
onSubmit('confirm-password', async (fields) => {
  await request('mutation ($password: String!) { confirmPassword(password: $password) }', fields, { isLogin: true })
  element('confirm').close('confirmed')
})
element('cancel').addEventListener('click', () => element('confirm').close())
onSubmit(
  'change-password',
  (fields) =>
    request(
      `mutation ($currentPassword: String!, $newPassword: String!) {
        changePassword(currentPassword: $currentPassword, newPassword: $newPassword)
      }`,
      fields,
    ),
  'Your password is changed.',
)

async function poll() {
  if (document.hidden) return
  await load()
  if (!watching) watch()
}

setInterval(poll, POLL_MS)
document.addEventListener('visibilitychange', poll)
load()
