import type { Clock } from '../support/clock.ts'
import type { ScriptFault } from './script-fault.ts'

/** After this long a part is tried again, since what it met may have been repaired. */
const PATIENCE = 60_000
/** A fault that is met in more parts than this is everyone's, and fails the call. */
const MAX_SKIPPED = 16

/** The parts that one invocation's calls leave out, because each has met a fault. */
export class SkippedParts {
  readonly #clock: Clock
  readonly #parts = new Map<string, { message: string; until: number }>()

  constructor(clock: Clock) {
    this.#clock = clock
  }

  /** Returns whether the call may succeed if it is sent again. */
  add({ part, message }: ScriptFault): boolean {
    if (part === undefined || (this.#parts.size >= MAX_SKIPPED && !this.#parts.has(part)))
      return false
    this.#parts.set(part, { message, until: this.#clock.now() + PATIENCE })
    return true
  }

  /** Each part and its fault, as a call carries them. */
  toSend(): Record<string, string> | undefined {
    for (const [part, { until }] of this.#parts)
      if (until <= this.#clock.now()) this.#parts.delete(part)
    if (this.#parts.size === 0) return undefined
    return Object.fromEntries([...this.#parts].map(([part, { message }]) => [part, message]))
  }
}
