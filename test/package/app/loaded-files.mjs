// Imports the module named in the argument and prints every file that this loaded, ESM or CommonJS.
import { Session } from 'node:inspector'

await import(process.argv[2])

const files = []
const session = new Session()
session.connect()
session.on('Debugger.scriptParsed', ({ params }) => files.push(params.url))
session.post('Debugger.enable')
session.disconnect()
console.log(JSON.stringify(files.filter((url) => url.includes('/node_modules/'))))
