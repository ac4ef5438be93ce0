import { tickets } from 'chowkidar-yoga/tickets'
import { auth } from './auth.js'
import { sendMail } from './mailer.js'
import { site } from './site.js'

function mailedTickets(purpose: string, subject: string, aim: string, expiresIn: string) {
  return tickets(auth, purpose, {
    expiresIn,
    send({ email, user, token, code }) {
      const paragraphs = [
        `To ${aim} "${user.username}", open this link:`,
        // A browser sends the fragment to no server, so the token reaches no log. The page posts it at a click.
        `${site.publicUrl}/#${purpose}=${token}`,
        `Or type this code on the page where you asked for it: ${code}`,
        `Either works once, within ${expiresIn}. Give them to nobody. If you did not ask, ignore this mail.`,
      ]
      return sendMail(email, subject, paragraphs.join('\n\n'))
    },
  })
}

/** One kind of ticket for each value of the schema's `Purpose`. None works for another's purpose. */
export const mails = {
  RESET: mailedTickets('reset', 'Reset your Movies password', 'choose a new password for', '1 hour'),
  LOGIN: mailedTickets('login', 'Log in to Movies', 'log in as', '15 minutes'),
  EMAIL: mailedTickets('email', 'Confirm your address for Movies', 'use this address for the account', '1 hour'),
}
