import { createTransport } from 'nodemailer'
import { site } from './site.js'

const transport = site.smtpUrl ? createTransport(site.smtpUrl) : undefined

/** Sends plain text through SMTP_URL, or else prints it. */
export async function sendMail(address: string, subject: string, text: string): Promise<void> {
  if (transport) await transport.sendMail({ from: site.mailFrom, to: { name: '', address }, subject, text })
  else console.log(`\n--- Mail to ${address}: ${subject} ---\n\n${text}\n\n--- End of mail ---`)
}
