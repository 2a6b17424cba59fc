import { isDeepStrictEqual } from 'node:util'

/** A broken promise. `invariant` says which, so that a test can tell one from another. */
class Violation extends Error {
  constructor(invariant, detail) {
    super(`${invariant}: ${detail}`)
    this.invariant = invariant
  }
}

export function ensure(holds, invariant, detail) {
  if (!holds) throw new Violation(invariant, detail)
}

export function ensureEqual(actual, expected, invariant, subject) {
  if (isDeepStrictEqual(actual, expected)) return
  const [got, wanted] = [actual, expected].map((value) => JSON.stringify(value))
  throw new Violation(invariant, `${subject} is ${got}, and should be ${wanted}`)
}
