import { expect, test } from 'vitest'
import { clientAfter, PASSWORD, registerQuery, sharedExample } from '../example/example.js'
import { giveAddress, mailAfter } from '../example/steps.js'
import { enter, openTab, useChromium } from './chromium.js'
import { askForMail, fill, press, see } from './example-forms.js'

const example = sharedExample()
const newProfile = useChromium()

async function addAddress(tab, email) {
  await fill(tab, 'New address', email)
  return mailAfter(example, () => press(tab, 'Send a code'))
}

test('a reset link logs another browser in with a new password, logs the first one out, and works once', async () => {
  const first = await enter(await newProfile(), example, 'Register', 'ada')
  await fill(first, 'Code from the mail', (await addAddress(first, 'ada@example.com')).code)
  await press(first, 'Confirm')
  await see(first, 'Your email address is confirmed.')

  const profile = await newProfile()
  const requested = []
  profile.on('request', (request) => requested.push(request.url()))
  const { mail } = await askForMail(await newProfile(), example, 'Forgot password?', 'ada@example.com')
  const second = await openTab(profile, mail.link)
  await see(second, 'This link is for the account ada')
  expect([second.url(), ...requested].join()).not.toContain(mail.token)
  await fill(second, 'Choose a password', 'the new password')
  await press(second, 'Set the password')
  await see(second, 'Logged in as ada')
  await see(second, 'Your password is changed.')
  await see(first, 'This device was logged out.')

  await first.goto(mail.link)
  await see(first, 'This link has been used')
  await first.getByRole('link', { name: 'Ask for a new one' }).click()
  await see(first, 'Forgot your password?')
})

test('a mailed code logs in after a wrong one and a second mail, on a narrow phone', async () => {
  const profile = await newProfile({ viewport: { width: 320, height: 640 } })
  const { tab, mail } = await askForMail(profile, example, 'Log in by email', 'demo@example.com')
  await see(tab, 'prints its mail in the terminal')
  expect(await tab.evaluate(() => document.documentElement.scrollWidth)).toBeLessThanOrEqual(320)
  await tab.keyboard.press('Tab')
  expect(await tab.evaluate(() => document.activeElement.autocomplete)).toBe('one-time-code')
  await tab.keyboard.type('0000-0000\n')
  await see(tab, 'That code is wrong.')

  expect((await mailAfter(example, () => press(tab, 'Send it again'))).code).toBe(mail.code)
  await fill(tab, 'Code from the mail', ` ${mail.code.toLowerCase()} `)
  await press(tab, 'Log in')
  await see(tab, 'Logged in as demo')
  await see(tab, 'Rear Window')
})

test('a login link waits for its button, and says when it is cut short or outdated', async () => {
  const client = await clientAfter(example, registerQuery('ben'))
  const email = await giveAddress(example, 'ben')
  const profile = await newProfile()
  const { tab, mail } = await askForMail(profile, example, 'Log in by email', email)
  const { mail: later } = await askForMail(profile, example, 'Log in by email', email)
  await tab.goto(mail.link.slice(0, -9))
  await see(tab, 'This link is not valid')
  await tab.goto(mail.link)
  await see(tab, 'This link is for the account ben')
  expect(await profile.cookies()).toEqual([])
  await press(tab, 'Log in')
  await see(tab, 'Logged in as ben')

  await client.send('mutation { removeEmail }')
  await tab.goto(later.link)
  await see(tab, 'This link has expired')
})

test("an address's link asks another browser to log in first", async () => {
  const mail = await addAddress(await enter(await newProfile(), example, 'Register', 'cleo'), 'cleo@example.com')
  const tab = await openTab(await newProfile(), mail.link)
  await see(tab, 'Log in first, to confirm your email address.')
  await fill(tab, 'Username', 'cleo')
  await fill(tab, 'Password', PASSWORD)
  await press(tab, 'Log in')
  await press(tab, 'Confirm')
  await see(tab, 'cleo@example.com Confirmed')
})
