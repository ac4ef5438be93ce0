export const SETTINGS = {
  browsers: 200,
  tabs: 2,
  /** The run ends when both counts are reached, or else fails at `maxSeconds`. */
  renewals: 20_000,
  rotations: 2000,
  maxSeconds: 900,
  accessSeconds: 2,
  /** Token times are whole seconds, so this is 9 to 10 s. It must outlast the slowest request. */
  graceSeconds: 10,
  pagesAtOnce: 12,
  /** The share of pages with a rendering job, and of answers that are slow. Each waits up to `longestDelayMs`. */
  renderedShare: 0.1,
  slowShare: 0.1,
  longestDelayMs: 1500,
  outageSeconds: 5,
}
