import { isThisDevice, keepLoading, logOut } from './account.js'
import { request } from './api.js'
import { onSubmit } from './forms.js'
import { logIn, requestFresh } from './login.js'
import './mail.js'
import './two-step.js'

const NONE_LOGGED_OUT = 'No device was logged out.'

onSubmit('login', ({ username, password, remember }, button) =>
  logIn(
    `mutation ($username: String!, $password: String!, $remember: Boolean) {
      ${button === 'register' ? 'register' : 'login'}(username: $username, password: $password, remember: $remember)
    }`,
    { username, password, remember: Boolean(remember) },
  ),
)
onSubmit('logout', logOut)
onSubmit('add-movie', ({ title, year }) =>
  request('mutation ($title: String!, $year: Int) { addMovie(title: $title, year: $year) { id } }', {
    title,
    year: year ? Number(year) : null,
  }),
)
onSubmit('remove-movie', (_, id) => request('mutation ($id: Int!) { removeMovie(id: $id) }', { id: Number(id) }))
onSubmit('logout-device', (_, id) =>
  isThisDevice(id) ? logOut() : requestFresh('mutation ($id: ID!) { logoutDevice(id: $id) }', { id }, NONE_LOGGED_OUT),
)
onSubmit(
  'logout-others',
  () => requestFresh('mutation { logoutOtherDevices }', {}, NONE_LOGGED_OUT),
  'Your other devices are logged out.',
)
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

keepLoading()
