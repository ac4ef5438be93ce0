import { mailAfter } from '../example/steps.js'
import { openTab } from './chromium.js'

export const press = (part, name) => part.getByRole('button', { name, exact: true }).click()
export const fill = (part, label, text) => part.getByLabel(label, { exact: true }).filter({ visible: true }).fill(text)
export const see = (part, text) => part.getByText(text).filter({ visible: true }).waitFor()

/** Follows one of the login form's two links, and gives that tab and the mail from the console. */
export async function askForMail(profile, example, link, email) {
  const tab = await openTab(profile, example.origin)
  await tab.getByRole('link', { name: link }).click()
  await fill(tab, 'Email address', email)
  const mail = await mailAfter(example, () => press(tab, 'Send the mail'))
  await see(tab, 'Check your mail')
  return { tab, mail }
}
