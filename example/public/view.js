// Users' text reaches the page through textContent and setAttribute only.
import { element, showHome, showState } from './screens.js'

const MAX_ACTIVITY = 6
const ACTIVITY = {
  refresh: 'Token renewed',
  login: 'Logged in',
  'login-failed': 'Login failed',
  logout: 'Logged out',
  revoke: 'Device logged out',
  'reuse-detected': 'Copied cookie caught',
  'device-bound': 'Bound to the device',
  'device-missing': 'Cookies came without their device',
}
// Edge also calls itself Chrome, and Chrome calls itself Safari, so the order matters.
const BROWSERS = { Edge: /Edg\w*\//, Firefox: /Firefox\/|FxiOS/, Chrome: /Chrome\/|CriOS/, Safari: /Safari\// }
const SYSTEMS = { Android: /Android/, iOS: /iPhone|iPad/, Windows: /Windows/, macOS: /Mac OS/, Linux: /Linux/ }
// A native client names its HTTP library, unless the app sets a user agent of its own.
const PROGRAMS = {
  'Node.js program': /^(node|undici)\b/,
  'Android app': /^(okhttp|Dalvik)\//,
  'Apple app': / CFNetwork\//,
  curl: /^curl\//,
}

const unbroken = (text) => text.replaceAll(' ', '\u00a0')

/** Shows the account, or the login form for null. */
export function show(account) {
  const { me, movies = [], devices = [], deviceBinding } = account ?? {}
  element('logout').hidden = !me
  element('username').textContent = me?.username ?? ''
  fill(element('movies'), movies.map(movieRow))
  fill(element('devices'), devices.toSorted((a, b) => b.issued.localeCompare(a.issued)).map(deviceRow))
  showState('binding', deviceBinding)
  element('address').textContent = me?.email ?? ''
  showState('address-state', me?.email ? 'some' : 'none')
  element('codes-left').textContent = me?.twoStep?.recoveryCodesLeft ?? ''
  element('two-step-badge').textContent = me?.twoStep ? 'On' : ''
  showState('two-step-state', me?.twoStep ? 'on' : 'off')
  showHome(me ? 'member' : 'guest')
}

/** Leaves nothing of one user for the next. */
export function clear(nextUsername = '') {
  element('confirm').close()
  element('activity').replaceChildren()
  for (const form of element('member').querySelectorAll('form')) form.reset()
  for (const output of element('member').querySelectorAll('output')) output.replaceChildren()
  element('member').dispatchEvent(new Event('clear'))
  // These tell a password manager whose password is meant. A form's reset keeps the default.
  for (const input of document.querySelectorAll('#member .account-name, dialog .account-name'))
    input.defaultValue = nextUsername
}

export function showActivity({ type, at, current, userAgent }) {
  const where = current ? 'this device' : userAgent && deviceName(userAgent)
  const list = element('activity')
  list.prepend(row({ name: ACTIVITY[type], details: [new Date(at).toLocaleTimeString(), where] }))
  list.children[MAX_ACTIVITY]?.remove()
}

export function showConnection(isLive) {
  element('connection').textContent = isLive ? 'Live' : 'Connecting…'
}

function movieRow({ id, title, year }) {
  return row({ id, name: title, details: [year], action: 'Remove' })
}

function deviceRow({ id, current, userAgent, ip, lastUsed }) {
  const used = new Date(lastUsed).toLocaleString([], { dateStyle: 'medium', timeStyle: 'short' })
  const name = deviceName(userAgent ?? 'Unknown device')
  const item = row({ id, name, badge: current ? 'This device' : '', details: [ip, unbroken(used)], action: 'Log out' })
  item.querySelector('.name').title = userAgent ?? ''
  return item
}

function deviceName(userAgent) {
  const among = (names) => Object.keys(names).find((name) => names[name].test(userAgent))
  const [browser, system, program] = [BROWSERS, SYSTEMS, PROGRAMS].map(among)
  return browser && system ? `${browser} on ${system}` : (program ?? userAgent)
}

function row({ id, name, badge = '', details, action }) {
  const item = element('row').content.firstElementChild.cloneNode(true)
  item.querySelector('.name').textContent = name
  item.querySelector('.badge').textContent = badge
  item.querySelector('.hint').textContent = details.filter(Boolean).join(' · ')
  const button = item.querySelector('button')
  if (!action) button.remove()
  else Object.assign(button, { value: id, textContent: action }).setAttribute('aria-label', `${action} ${name}`)
  return item
}

/** Keeps the keyboard's place when the rows change under it. */
function fill(list, rows) {
  if (rows.length === list.children.length && rows.every((item, at) => item.isEqualNode(list.children[at]))) return
  const focused = list.contains(document.activeElement) && document.activeElement.value
  list.replaceChildren(...rows)
  if (!focused) return
  const same = [...list.querySelectorAll('button')].find((button) => button.value === focused)
  const target = same ?? list.closest('section').querySelector('h2')
  target.focus()
}
