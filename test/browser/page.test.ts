import { expect, test } from 'vitest'
import { PASSWORD, sharedExample } from '../example/example.js'
import { enter, openTab, PATIENTLY, useChromium } from './chromium.js'

const example = sharedExample()
const newProfile = useChromium()

/** Script errors, breaches of the content security policy, failed files and dialogs. */
function watchForProblems(profile) {
  const problems = []
  profile.on('weberror', (error) => problems.push(error.error().message))
  profile.on('console', (message) => message.type() === 'error' && problems.push(message.text()))
  profile.on('dialog', (dialog) => problems.push(dialog.message()) && dialog.dismiss())
  profile.on('request', (request) => request.url().startsWith(example.origin) || problems.push(request.url()))
  return problems
}

async function addMovie(tab, title) {
  await tab.getByLabel('Title').fill(title)
  await tab.getByRole('button', { name: 'Add' }).click()
  await tab.locator('#movies').getByText(title).waitFor()
}

test('hostile names, titles and user agents show as text', async () => {
  const name = '<img src=x onerror=alert(1)>'
  const title = '"><script>alert(2)</script><b>&amp;'
  const userAgent = '"><svg onload=alert(3)><i>'
  // Without the policy, which would hide a mistake in the page's own code.
  const [profile, other] = await Promise.all([1, 2].map(() => newProfile({ userAgent, bypassCSP: true })))
  const problems = watchForProblems(profile)
  const tab = await enter(profile, example, 'Register', name)
  await addMovie(tab, title)
  await enter(other, example, 'Log in', name)
  await tab.locator('#activity').getByText(userAgent).waitFor()

  expect(await tab.locator('#username').textContent()).toBe(name)
  expect(await tab.locator('#movies .name').allTextContents()).toEqual([title])
  await expect.poll(() => tab.locator('#devices .name').allTextContents(), PATIENTLY).toEqual([userAgent, userAgent])
  expect(await tab.locator('body').locator('img[src=x], script, b, svg, i').count()).toBe(0)
  expect(problems).toEqual([])
})

test('the keyboard alone registers, adds and removes a movie, and logs out', async () => {
  const profile = await newProfile()
  const problems = watchForProblems(profile)
  const tab = await openTab(profile, example.origin)
  const { keyboard } = tab
  const focused = () => tab.evaluate(() => document.activeElement.ariaLabel ?? document.activeElement.textContent)
  async function press(...keys) {
    for (const key of keys) await keyboard.press(key)
  }

  await tab.getByLabel('Username').waitFor()
  await press('Tab', 'Tab', ...'kim', 'Tab', ...PASSWORD, 'Tab', 'Space', 'Tab', 'Tab', 'Enter')
  await expect.poll(focused, PATIENTLY).toBe('Your movies')
  // "Remember me" was unticked, so both cookies end with the browser.
  expect((await profile.cookies()).map(({ expires }) => expires)).toEqual([-1, -1])

  await press('Tab', ...'Ran', 'Tab', ...'1985', 'Enter')
  await tab.locator('#movies').getByText('1985').waitFor()
  await press('Tab', 'Tab')
  expect(await focused()).toBe('Remove Ran')
  await press('Enter')
  await tab.getByText('No movies yet.').waitFor()
  expect(await focused()).toBe('Your movies')

  await press('Shift+Tab', 'Enter')
  await expect.poll(focused, PATIENTLY).toBe('Log in or register')
  expect(problems).toEqual([])
})

test('a refusal shows under its form, and a password change logs the other browser out', async () => {
  const tab = await enter(await newProfile(), example, 'Register', 'lee')
  const other = await enter(await newProfile(), example, 'Log in', 'lee')
  async function change(current) {
    await tab.getByLabel('Current password').fill(current)
    await tab.getByLabel('New password').fill('the new password')
    await tab.getByRole('button', { name: 'Change password' }).click()
  }
  const outcome = () => tab.locator('#change-password output').textContent()

  await change('a guess')
  await expect.poll(outcome, PATIENTLY).toBe('The current password is wrong.')
  await change(PASSWORD)
  await expect.poll(outcome, PATIENTLY).toBe('Your password is changed.')
  await expect.poll(() => other.getByLabel('Username').isVisible(), PATIENTLY).toBe(true)
  expect(await other.locator('#login output').textContent()).toBe('This device was logged out.')
})

test('the longest texts fit a narrow phone', async () => {
  const profile = await newProfile({ viewport: { width: 320, height: 640 }, userAgent: 'W'.repeat(300) })
  const tab = await enter(profile, example, 'Register', 'w'.repeat(40))
  await addMovie(tab, 'W'.repeat(150))
  expect(await tab.evaluate(() => document.documentElement.scrollWidth)).toBeLessThanOrEqual(320)
})
