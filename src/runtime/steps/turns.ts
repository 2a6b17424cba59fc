import { asFault, checkKind, checkLimits } from './faults.ts'
import type { Pass } from './pass.ts'
import { type Reached, worksInPass } from './reached.ts'

/** Has the steps that are not saved do their work, one piece in each turn. */
export class Turns {
  /** How many steps are taking one. */
  working = 0
  readonly #pass: Pass

  constructor(pass: Pass) {
    this.#pass = pass
  }

  /** A step works in the asynchronous context of this call, so spans and limits on fetches follow it. */
  async drive(step: Reached): Promise<void> {
    for (;;) {
      await new Promise<void>((resolve) => {
        step.go = resolve
      })
      try {
        await step.behaviour.advance(step)
      } catch (error) {
        this.#pass.fail(asFault(step, error))
      }
      this.working--
      this.#pass.nudge()
    }
  }

  /** Returns whether any step had work to do. */
  give(): boolean {
    const { roster, journal, budget, state, isClosing, isUndoing } = this.#pass
    const before = this.working
    for (const step of roster) {
      if (!step.wantsTurn || budget.yielding || journal.entries.has(step.id)) continue
      step.wantsTurn = false
      // Nothing is left to wait for them.
      if (isClosing && !worksInPass(step.kind)) continue
      if (isUndoing && !step.isUndo) continue
      checkKind(step, journal.open.get(step.id)?.kind)
      if (!journal.has(step.id) && !step.isUndo) {
        checkLimits(step.name, step.position, journal.bytes)
        state.isReplaying = false
      }
      this.working++
      step.go?.()
    }
    return this.working > before
  }
}
