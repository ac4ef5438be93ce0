import { logIn, logOut, touch } from './actions'

export default function Login() {
  return (
    <main>
      <form id="login" action={logIn}>
        <input name="username" />
        <input name="password" type="password" />
        <button type="submit">Log in</button>
      </form>
      <form id="logout" action={logOut}>
        <button type="submit">Log out</button>
      </form>
      <form id="touch" action={touch} />
    </main>
  )
}
