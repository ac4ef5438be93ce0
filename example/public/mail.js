// Asking for a mail, and using its link or code: to reset a password, to log in, or to confirm an address.
import { load } from './account.js'
import { request } from './api.js'
import { onSubmit } from './forms.js'
import { logIn, requestFresh } from './login.js'
import { element, endDetour, notify, showState, startDetour } from './screens.js'

const PURPOSES = {
  RESET: {
    page: '#forgot',
    request: 'requestReset',
    redeem: 'mutation ($proof: Proof!, $password: String!) { resetPassword(proof: $proof, password: $password) }',
    done: 'Your password is changed.',
  },
  LOGIN: {
    page: '#by-mail',
    request: 'requestLogin',
    redeem: 'mutation ($proof: Proof!) { loginByMail(proof: $proof) }',
    done: '',
  },
  EMAIL: {
    page: '#email',
    request: 'requestEmail',
    redeem: 'mutation ($proof: Proof!) { confirmEmail(proof: $proof) }',
    done: 'Your email address is confirmed.',
  },
}
const REFUSED_CODES = {
  wrong: 'That code is wrong. Check it against the latest mail.',
  expired: 'That code has expired. Ask for a new one.',
  used: 'That code has been used already. Ask for a new one.',
}

/** What the screen that shows is about: a purpose, and then a receipt or a token. */
let current
let addressReceipt

async function askForMail(purpose, email, send) {
  const query = `mutation ($email: String!) { mailing: ${PURPOSES[purpose].request}(email: $email) { receipt isPrinted } }`
  const { mailing } = await send(query, { email })
  for (const note of document.querySelectorAll('.printed')) note.hidden = !mailing.isPrinted
  return mailing.receipt
}

async function redeem(purpose, proof, password) {
  const { redeem: query, done } = PURPOSES[purpose]
  const unfinished = await logIn(query, { proof, password }).catch((error) => {
    // The ticket is spent by now, and only the second step is missing.
    if (error.code === 'SECOND_FACTOR_REQUIRED') return error.message
    throw proof.code && error.code === 'INVALID_TICKET' ? new Error(REFUSED_CODES[error.reason]) : error
  })
  if (purpose === 'EMAIL') forgetNewAddress()
  await load()
  endDetour()
  notify([done, unfinished].filter(Boolean).join(' '))
}

function forgetNewAddress() {
  addressReceipt = undefined
  element('email-sent').hidden = true
}

function open(screen, state, options) {
  showState(screen, state)
  for (const output of element(screen).querySelectorAll('output')) output.replaceChildren()
  startDetour(screen, options)
}

/** Opening a link spends nothing, because mail scanners open links too. The button on its screen does. */
async function openLink(purpose, token) {
  history.replaceState(null, '', '/')
  const query =
    'query ($purpose: Purpose!, $token: String!) { link(purpose: $purpose, token: $token) { username email } }'
  try {
    const { link } = await request(query, { purpose, token })
    current = { purpose, token }
    element('link-user').textContent = element('link-name').defaultValue = link.username
    element('link-email').textContent = link.email
    open('link', purpose, { needsLogin: purpose === 'EMAIL' })
  } catch (error) {
    if (error.code !== 'INVALID_TICKET') return notify(`${error.message} Open the link again.`)
    element('ask-again').href = PURPOSES[purpose].page
    open('dead-link', error.reason)
  }
}

function followFragment() {
  const [, name, token] = /^#(reset|login|email)=(.*)/.exec(location.hash) ?? []
  if (name) return openLink(name.toUpperCase(), token)
  const purpose = ['RESET', 'LOGIN'].find((each) => PURPOSES[each].page === location.hash)
  if (!purpose) return endDetour()
  current = { purpose }
  open('ask', purpose)
}

onSubmit('ask-for-mail', async ({ email }) => {
  const { purpose } = current
  current = { purpose, receipt: await askForMail(purpose, email, request) }
  element('sent-to').textContent = email
  open('sent', purpose)
})
onSubmit('use-code', ({ code, password }) => redeem(current.purpose, { receipt: current.receipt, code }, password))
onSubmit('use-link', ({ password }) => redeem(current.purpose, { token: current.token }, password))
onSubmit(
  'resend',
  () =>
    request(
      'mutation ($purpose: Purpose!, $receipt: String!) { resendMail(purpose: $purpose, receipt: $receipt) }',
      current,
    ),
  'Sent again, with the same code.',
)

onSubmit('request-email', async ({ email }) => {
  addressReceipt = await askForMail('EMAIL', email, requestFresh)
  element('new-address').textContent = email
  element('email-sent').hidden = false
  element('confirm-email').code.focus()
})
onSubmit('confirm-email', async ({ code }) => {
  await redeem('EMAIL', { receipt: addressReceipt, code })
  element('email').querySelector('h2').focus()
})
onSubmit('remove-email', async () => {
  await requestFresh('mutation { removeEmail }')
  element('email').querySelector('h2').focus()
})

element('member').addEventListener('clear', forgetNewAddress)
addEventListener('hashchange', followFragment)
followFragment()
