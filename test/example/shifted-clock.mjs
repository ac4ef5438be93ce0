// For `node --import`: the process's clock runs ahead by the seconds in the file that TEST_CLOCK_FILE names.
import { readFileSync } from 'node:fs'

const realNow = Date.now
Date.now = () => realNow() + 1000 * Number(readFileSync(process.env.TEST_CLOCK_FILE, 'utf8'))
globalThis.Date = new Proxy(Date, {
  construct: (RealDate, given, Class) => Reflect.construct(RealDate, given.length > 0 ? given : [Date.now()], Class),
})
