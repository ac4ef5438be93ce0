// The two questions that the server can put in a request's way: the second step, and the password again.
import { request } from './api.js'
import { ask, onSubmit } from './forms.js'
import { element } from './screens.js'

let ticket

/** Sends any mutation that logs in, and asks for the second step if the account has one. */
export async function logIn(query, variables) {
  try {
    await request(query, variables, { isLogin: true })
  } catch (error) {
    if (error.code !== 'SECOND_FACTOR_REQUIRED') throw error
    ticket = error.ticket
    const outcome = await ask('second-step')
    ticket = undefined
    if (outcome === 'done') return
    const message = outcome === 'expired' ? 'That login has expired. Start again.' : 'The login was cancelled.'
    throw Object.assign(new Error(message), { code: error.code })
  }
}

onSubmit('complete-login', async ({ code }) => {
  const query = 'mutation ($ticket: String!, $code: String!) { completeLogin(ticket: $ticket, code: $code) }'
  try {
    await request(query, { ticket, code }, { isLogin: true })
    element('second-step').close('done')
  } catch (error) {
    if (error.code !== 'INVALID_TICKET') throw error
    element('second-step').close('expired')
  }
})

/** Sends a mutation that needs a recent login: if need be, again after asking for the password. */
export async function requestFresh(query, variables, ifCancelled = 'Nothing was changed.') {
  try {
    return await request(query, variables)
  } catch (error) {
    if (error.code !== 'REAUTHENTICATION_REQUIRED') throw error
    if (!(await ask('confirm'))) throw new Error(`Cancelled. ${ifCancelled}`)
    return request(query, variables)
  }
}

onSubmit('confirm-password', async (fields) => {
  await logIn('mutation ($password: String!) { confirmPassword(password: $password) }', fields)
  element('confirm').close('confirmed')
})
