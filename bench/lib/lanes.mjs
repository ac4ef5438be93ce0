/** Calls `send` with each number below `count`, keeping `lanes` calls in flight. */
export async function inLanes(lanes, count, send) {
  let next = 0
  async function lane() {
    while (next < count) await send(next++)
  }
  await Promise.all(Array.from({ length: lanes }, lane))
}
