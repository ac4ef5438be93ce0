// The page shows one screen at a time. Its home is 'guest' or 'member', and a detour, such as a link's, covers that.

export const MESSAGE_MS = 20_000

let home
let detour
let fading

export const element = (id) => document.getElementById(id)

export function showHome(id) {
  const hasLoggedIn = home === 'guest' && id === 'member'
  if (home && id !== home) notify('')
  home = id
  // As when the mail's link was used in another tab.
  if (hasLoggedIn && !detour?.needsLogin) endDetour()
  else render()
}

/** One that `needsLogin` waits behind the login form. */
export function startDetour(id, { needsLogin = false } = {}) {
  detour = { id, needsLogin }
  notify('')
  render()
}

export function endDetour() {
  detour = undefined
  history.replaceState(null, '', '/')
  render()
}

function render() {
  if (!home) return
  const isWaiting = home === 'guest' && detour?.needsLogin
  const screen = element(detour && !isWaiting ? detour.id : home)
  const previous = document.querySelector('.screen:not([hidden])')
  element('link-waits').hidden = !isWaiting
  if (screen === previous) return
  screen.hidden = false
  if (!previous) return
  previous.hidden = true
  // What was typed or said on the way must not greet the next visitor.
  if (previous.matches('.narrow')) for (const form of previous.querySelectorAll('form')) form.reset()
  screen.querySelector('h2:not([hidden])').focus()
}

/** Of this element's parts that have a `data-state`, shows those of this state. The others' fields are not sent. */
export function showState(id, state) {
  const root = element(id)
  for (const part of root.querySelectorAll('[data-state]')) {
    // A part within another part has states of its own.
    if (root.contains(part.parentElement.closest(`[data-state]:not(#${id})`))) continue
    part.hidden = part.dataset.state !== state
    for (const input of part.querySelectorAll('input')) input.disabled = part.hidden
  }
}

/** Says something above whichever screen shows. */
export function notify(text) {
  element('notice').textContent = text
  clearTimeout(fading)
  fading = setTimeout(() => element('notice').replaceChildren(), MESSAGE_MS)
}
