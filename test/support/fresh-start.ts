// Runs before each file of a suite whose workers serve many files. Loading Yoga, GraphQL and Prisma costs more than most
// files' tests, so those stay. Our own code, and what it keeps for the whole process, starts afresh.
import { afterAll, vi } from 'vitest'

// A second start of the WebAssembly engine on its old bindings would hang.
vi.mock('../../prisma/scripts/engine.js', (original) => {
  globalThis.schemaEngine ??= original()
  return globalThis.schemaEngine
})

vi.resetModules()
for (const key of Object.getOwnPropertySymbols(globalThis)) {
  if (key.description?.startsWith('chowkidar')) delete globalThis[key]
}

afterAll(() => {
  vi.useRealTimers()
  vi.unstubAllEnvs()
  vi.unstubAllGlobals()
})
