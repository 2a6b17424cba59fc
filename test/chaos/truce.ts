export type Truce = ReturnType<typeof createTruce>

/** A time in which no worker is killed or frozen, and the network is sound. */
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
