/** The value below which that fraction of `values` lies, interpolated. */
export function quantile(values, fraction) {
  if (values.length === 0) throw new RangeError('Nothing was measured.')
  const sorted = Float64Array.from(values).sort()
  const at = (sorted.length - 1) * fraction
  const below = sorted[Math.floor(at)]
  return below + (sorted[Math.ceil(at)] - below) * (at % 1)
}

export const median = (values) => quantile(values, 0.5)

export const sum = (values) => values.reduce((total, value) => total + value, 0)

/** The median, and the quartiles as `low` and `high`. */
export function spread(values) {
  return { median: median(values), low: quantile(values, 0.25), high: quantile(values, 0.75) }
}

/** The spread of `a[round] / b[round]`. Pairing by round cancels whatever slowed the machine during that round. */
export function ratio(a, b) {
  return spread(a.map((value, round) => value / b[round]))
}
