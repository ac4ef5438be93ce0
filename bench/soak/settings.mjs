export const SETTINGS = {
  tabs: 2,
  /** One in so many users is a native app, with the session header in place of cookies. */
  nativeEvery: 4,
  accessSeconds: 2,
  /** Token times are whole seconds, so this is 9 to 10 s. It must outlast the slowest request. */
  graceSeconds: 10,
  pagesAtOnce: 12,
  /** The share of pages with a rendering job, and of answers that are slow. Each waits up to `longestDelayMs`. */
  renderedShare: 0.1,
  slowShare: 0.1,
  longestDelayMs: 1500,
  /** The share of pages that save a row of the app's own. */
  writingShare: 0.2,
  queryTimeoutMs: 2000,
  /** How long each fault lasts. Over twice the query timeout, so that a ROLLBACK behind a slow statement times out too. */
  faultMs: 5000,
}

/** `calmSeconds` pass before the faults and again after them. A run with fewer renewals or rotations proves too little. */
export const FULL = { browsers: 200, calmSeconds: 45, renewals: 5000, rotations: 1000 }
export const QUICK = { browsers: 150, calmSeconds: 3, renewals: 500, rotations: 150 }
