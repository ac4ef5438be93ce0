// The usual configuration, with the mutant that MUTANT names applied as its file loads. No file changes on disk.
import { mergeConfig } from 'vitest/config'
import usual from '../vitest.config.js'
import { applyEdit, MUTANTS } from './mutants.js'

const mutant = MUTANTS.find(({ name }) => name === process.env.MUTANT)
if (process.env.MUTANT && !mutant) throw new Error(`No mutant is named "${process.env.MUTANT}".`)

function transform(source: string, id: string) {
  const edits = mutant?.edits.filter(({ file }) => id.endsWith(`/src/${file}`))
  return edits?.length ? { code: edits.reduce(applyEdit, source), map: null } : undefined
}

export default mergeConfig(usual, { plugins: [{ name: 'mutant', enforce: 'pre', transform }] })
