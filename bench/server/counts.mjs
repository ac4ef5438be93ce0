import { subtle } from 'node:crypto'
import { constants, PerformanceObserver } from 'node:perf_hooks'

/** In this process so far. `verifications` are those of Web Crypto, which jose uses. */
export const counts = { fullCollections: 0, verifications: 0 }

new PerformanceObserver((list) => {
  const isFull = ({ detail }) => detail.kind === constants.NODE_PERFORMANCE_GC_MAJOR
  counts.fullCollections += list.getEntries().filter(isFull).length
}).observe({ type: 'gc' })

const verify = subtle.verify.bind(subtle)
subtle.verify = (algorithm, key, signature, data) => {
  counts.verifications++
  return verify(algorithm, key, signature, data)
}
