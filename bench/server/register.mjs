import module from 'node:module'
import { resolve } from './resolve.mjs'

if (module.registerHooks) module.registerHooks({ resolve })
else module.register('./resolve.mjs', import.meta.url)
