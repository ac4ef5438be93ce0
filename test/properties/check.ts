import fc from 'fast-check'

/**
 * Checks a property with a fixed seed. PROPERTY_SEED and PROPERTY_RUNS explore further. Under a mutant any failure is
 * enough, so none is shrunk.
 */
export function check(property, numRuns) {
  const { PROPERTY_SEED, PROPERTY_RUNS, MUTANT } = process.env
  return fc.assert(property, {
    seed: Number(PROPERTY_SEED || 1),
    numRuns: Number(PROPERTY_RUNS || numRuns),
    endOnFailure: Boolean(MUTANT),
    includeErrorInReport: true,
  })
}

/** A whole number from `min` to `max`. Faults live at the ends, so those come often. */
export function between(min, max) {
  return fc.oneof(fc.constantFrom(min, max), fc.noBias(fc.integer({ min, max })))
}
