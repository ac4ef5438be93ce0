import { load } from './account.js'
import { element, MESSAGE_MS } from './screens.js'

/** Runs `action` with the form's fields and the pressed button's value, and shows the outcome under the form. */
export function onSubmit(id, action, done = '') {
  const form = element(id)
  const output = form.querySelector('output')
  let fading
  form.addEventListener('submit', async (event) => {
    event.preventDefault()
    // A disabled button would lose the keyboard's focus.
    if (form.ariaBusy) return
    form.ariaBusy = 'true'
    try {
      await action(Object.fromEntries(new FormData(form)), event.submitter?.value)
      form.reset()
      Object.assign(output, { className: '', textContent: done })
    } catch (error) {
      Object.assign(output, { className: 'error', textContent: error.message })
      // The next try replaces a wrong code.
      form.querySelector('[autocomplete=one-time-code]')?.select()
    }
    form.ariaBusy = null
    clearTimeout(fading)
    fading = setTimeout(() => output.replaceChildren(), MESSAGE_MS)
    await load()
  })
}

/** Opens a dialog, and gives the value that it closes with: empty after Cancel or Escape. */
export async function ask(id) {
  const dialog = element(id)
  dialog.returnValue = ''
  dialog.querySelector('output').replaceChildren()
  dialog.querySelector('.cancel').onclick = () => dialog.close()
  dialog.showModal()
  await new Promise((resolve) => dialog.addEventListener('close', resolve, { once: true }))
  dialog.querySelector('form').reset()
  return dialog.returnValue
}
