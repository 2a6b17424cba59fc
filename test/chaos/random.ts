export type Random = ReturnType<typeof createRandom>

/** The seed fixes the jobs and the order of faults. The system's scheduling still varies. */
export function createRandom(seed: number) {
  let state = Math.imul(seed + 1, 0x9e3779b1) >>> 0
  const next = () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0
    return state / 2 ** 32
  }
  const between = (low: number, high: number) => low + Math.floor(next() * (high - low + 1))
  return {
    between,
    /** Deals every card once before any comes again, so that a short run misses none. */
    deck<T>(cards: readonly T[]): () => T {
      let left: T[] = []
      return () => {
        if (left.length === 0) left = [...cards]
        return left.splice(between(0, left.length - 1), 1)[0] as T
      }
    },
  }
}
