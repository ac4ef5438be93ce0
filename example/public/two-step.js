// The "Two-step login" card: at rest, then a QR code to scan, then the recovery codes to save.
import { request } from './api.js'
import { onSubmit } from './forms.js'
import { requestFresh } from './login.js'
import { element, showState } from './screens.js'

let ticket

/** Each step removes the secrets of the one before it from the page. */
function showStep(step, { setUp, recoveryCodes = [] } = {}) {
  ticket = setUp?.ticket
  element('qr-code').src = setUp ? `data:image/svg+xml,${encodeURIComponent(setUp.qrCode)}` : '/icon.svg'
  element('secret').textContent = setUp?.secret.replace(/.{4}(?=.)/g, '$& ') ?? ''
  const items = recoveryCodes.map((code) => Object.assign(document.createElement('li'), { textContent: code }))
  element('recovery-codes').replaceChildren(...items)
  element('turn-on').reset()
  element('turn-on').querySelector('output').replaceChildren()
  showState('two-step', step)
}

const focusHeading = () => element('two-step').querySelector('h2').focus()

onSubmit('set-up', async () => {
  showStep('scan', await requestFresh('mutation { setUp: setUpTwoStep { ticket secret qrCode } }'))
  element('turn-on').code.focus()
})
onSubmit('turn-on', async ({ code }) => {
  const query = `mutation ($ticket: String!, $code: String!) {
    recoveryCodes: turnOnTwoStep(ticket: $ticket, code: $code)
  }`
  const answer = await request(query, { ticket, code }).catch((error) => {
    throw error.code === 'INVALID_TICKET' ? new Error('This key has expired. Cancel, and set up a new one.') : error
  })
  showStep('save', answer)
  focusHeading()
})
onSubmit('turn-off', async () => {
  await requestFresh('mutation { turnOffTwoStep }')
  focusHeading()
})

for (const button of element('two-step').querySelectorAll('.close')) {
  button.addEventListener('click', () => {
    showStep('rest')
    focusHeading()
  })
}
element('member').addEventListener('clear', () => showStep('rest'))
