// What is particular to a host. No framework is imported.
import { property } from './objects.js'

/** Cloudflare's runtime ends a request's timers and I/O with it, so no request there may wait for another's work. */
export function isWorkerd(): boolean {
  return property(property(globalThis, 'navigator'), 'userAgent') === 'Cloudflare-Workers'
}

/** `next build` loads the app's modules as production code, but serves nobody and often has no secrets. */
export function isBuilding(): boolean {
  return process.env.NEXT_PHASE === 'phase-production-build'
}
