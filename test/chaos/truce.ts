export type Truce = ReturnType<typeof createTruce>

/** A time in which the timetable harms no worker, and the network, the cron and its calls are sound. */
export function createTruce() {
  let holds = false
  return {
    get holds() {
      return holds
    },
    /** It lasts until what this gives is disposed of. */
    call(): Disposable {
      holds = true
      return {
        [Symbol.dispose]() {
          holds = false
        },
      }
    },
  }
}
