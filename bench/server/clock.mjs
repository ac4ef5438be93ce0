const RealDate = Date
let offsetMs = 0

function MovedDate(...args) {
  return Reflect.construct(RealDate, args.length > 0 ? args : [MovedDate.now()], new.target)
}
MovedDate.prototype = RealDate.prototype
MovedDate.now = () => RealDate.now() + offsetMs
globalThis.Date = Object.setPrototypeOf(MovedDate, RealDate)

/** Moves this process's `Date`, which runs on from there. Timers stay real. */
export function setClock(nowMs) {
  offsetMs = nowMs - RealDate.now()
}
