import { readSettings } from '../setup/settings.js'

/** Where PUBLIC_URL is unset, the server fills in `publicUrl` once it knows its port. */
export const site = readSettings()
