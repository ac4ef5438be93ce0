import { hasMethods, isThenable, type MaybePromise, property } from '../objects.js'
import { startTimer } from './timers.js'

/** Rejects if the answer takes longer. The call itself goes on, so a write may still land. */
export function within<Value>(
  timeoutMs: number | undefined,
  what: string,
  answer: MaybePromise<Value>,
): MaybePromise<Value> {
  if (timeoutMs === undefined || !isThenable(answer)) return answer
  return new Promise((resolve, reject) => {
    const timer = startTimer(timeoutMs, () => {
      reject(new Error(`${what} did not answer within ${timeoutMs / 1000} s.`))
    })
    Promise.resolve(answer)
      .then(resolve, reject)
      .finally(() => clearTimeout(timer))
  })
}

/** An object with those of these methods that `target` has. All but the exempt ones give up after the timeout. */
export function withTimeouts<Target extends object>(
  timeoutMs: number | undefined,
  name: string,
  target: Target,
  methods: readonly (keyof Target & string)[],
  exempt: readonly (keyof Target & string)[] = [],
): Target {
  const entries = methods
    .filter((method) => hasMethods(target, [method]))
    .map((method) => {
      const limitMs = exempt.includes(method) ? undefined : timeoutMs
      const call = (...args: unknown[]): unknown =>
        within(limitMs, `${name}.${method}`, Reflect.apply(property(target, method) as () => unknown, target, args))
      return [method, call]
    })
  return Object.fromEntries(entries)
}
