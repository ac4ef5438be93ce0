import { expect, test } from 'vitest'
import { PASSWORD, sharedExample, withPrisma } from '../example/example.js'
import { appCode, giveAddress, waitForNextCode } from '../example/steps.js'
import { ACCESS } from '../support/browser.js'
import { enter, openTab, useChromium } from './chromium.js'
import { askForMail, fill, press, see } from './example-forms.js'

const example = sharedExample()
const newProfile = useChromium()

const secondStepOf = (tab) => tab.getByRole('dialog', { name: 'One more step' })
const logOut = (tab) => press(tab.locator('header'), 'Log out')

async function enrol(profile, username) {
  const tab = await enter(profile, example, 'Register', username)
  await press(tab, 'Set up')
  await tab.getByAltText('QR code').waitFor()
  await tab.getByAltText('QR code').evaluate((image) => image.decode())
  const secret = await tab.locator('#secret').textContent()
  await tab.keyboard.type(`${appCode(secret)}\n`)
  await see(tab, 'shown only once')
  const recoveryCodes = await tab.locator('#recovery-codes li').allTextContents()
  await press(tab, 'I have saved them')
  await see(tab, 'Recovery codes left: 10')
  for (const each of [secret, ...recoveryCodes]) expect(await tab.content()).not.toContain(each)
  return { tab, secret, recoveryCodes }
}

async function logIn(tab, username, password) {
  await fill(tab, 'Username', username)
  await fill(tab, 'Password', password)
  await press(tab, 'Log in')
}

async function answer(tab, code) {
  await fill(secondStepOf(tab), 'Code', code)
  await press(tab, 'Continue')
}

test('the code is asked for after the password, a reset link and a mailed code; a recovery code works once', async () => {
  const profile = await newProfile()
  const { tab, secret, recoveryCodes } = await enrol(profile, 'ada')
  const email = await giveAddress(example, 'ada')
  await logOut(tab)
  async function expectSecondStep(tab, code) {
    await secondStepOf(tab).waitFor()
    expect(await profile.cookies()).toEqual([])
    await waitForNextCode(example, 'ada')
    await answer(tab, code)
    await see(tab, 'Logged in as ada')
    await logOut(tab)
    await see(tab, 'Log in or register')
  }

  await logIn(tab, 'ada', PASSWORD)
  await expectSecondStep(tab, appCode(secret))

  const reset = await openTab(profile, (await askForMail(profile, example, 'Forgot password?', email)).mail.link)
  await fill(reset, 'Choose a password', 'the new password')
  await press(reset, 'Set the password')
  await expectSecondStep(reset, appCode(secret))

  const byMail = await askForMail(profile, example, 'Log in by email', email)
  await fill(byMail.tab, 'Code from the mail', byMail.mail.code)
  await press(byMail.tab, 'Log in')
  await expectSecondStep(byMail.tab, recoveryCodes[0])

  await logIn(tab, 'ada', 'the new password')
  await answer(tab, recoveryCodes[0])
  await see(secondStepOf(tab), 'That code is wrong.')
  await answer(tab, recoveryCodes[1])
  await see(tab, 'Recovery codes left: 8')
})

test('turning it off after an older login asks for the password and a code, on a narrow phone', async () => {
  const profile = await newProfile({ viewport: { width: 320, height: 640 } })
  const { tab, recoveryCodes } = await enrol(profile, 'ben')
  const data = { issued: new Date(Date.now() - 6 * 60_000) }
  const where = { user: { username: 'ben' } }
  await withPrisma(example.databaseUrl, (prisma) => prisma.refreshToken.updateMany({ where, data }))
  await profile.clearCookies({ name: ACCESS })

  await press(tab, 'Turn off')
  await fill(tab, 'Your password', PASSWORD)
  await press(tab, 'Confirm')
  await answer(tab, recoveryCodes[0])
  await tab.getByRole('button', { name: 'Set up' }).waitFor()
  expect(await tab.evaluate(() => document.documentElement.scrollWidth)).toBeLessThanOrEqual(320)
})

test('giving up the second step after a reset says that the password is changed', async () => {
  await enrol(await newProfile(), 'cleo')
  const profile = await newProfile()
  const { tab, mail } = await askForMail(profile, example, 'Forgot password?', await giveAddress(example, 'cleo'))
  await fill(tab, 'Code from the mail', mail.code)
  await fill(tab, 'Choose a password', 'the new password')
  await press(tab, 'Set the password')
  await press(secondStepOf(tab), 'Cancel')
  await see(tab, 'Your password is changed. The login was cancelled.')
  await see(tab, 'Log in or register')
  expect(await profile.cookies()).toEqual([])
})
