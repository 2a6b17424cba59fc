import { checkKind } from './faults.ts'
import type { Entry } from './journal.ts'
import type { Pass } from './pass.ts'
import type { Reached } from './reached.ts'

export type Ended = [Reached, Entry]

/** Gives the task the outcomes of its steps, one at a time, in the order in which they were saved. */
export class Outcomes {
  /** The outcomes before this order have been given, by this pass or an earlier one. */
  seen: number
  lastGiven: Reached | undefined
  /** The next outcome is held back. */
  isHolding = false
  /** It is fetching saved steps or their results. */
  isReading = false
  readonly #pass: Pass

  constructor(pass: Pass) {
    this.#pass = pass
    this.seen = pass.journal.flow.seen ?? 0
  }

  /** Waits for something that is being fetched. The time that this takes is not the task's. */
  async read(reading: Promise<void>): Promise<void> {
    this.isReading = true
    try {
      await reading
    } finally {
      this.isReading = false
    }
    this.#pass.budget.moveDeadline()
  }

  /** The outcome to give now, if there is one. */
  next(): Ended | undefined {
    const { budget, order, trail, isClosing, isUndoing } = this.#pass
    const first = this.#first()
    this.isHolding = false
    if (!first || isClosing) return undefined
    const [step, entry] = first
    const isSeen = entry.order < this.seen
    // Under `replaySteps` a pass that yields still has to catch up with the last, to be compared with it.
    if (budget.yielding && !(isSeen && trail?.isBehind)) return undefined
    this.isHolding = !step.isUndo && order.holds(entry)
    if (this.isHolding) return undefined
    return isSeen || (isUndoing && !step.isUndo) || budget.takeStretch() ? first : undefined
  }

  async give([step, entry]: Ended): Promise<void> {
    const { journal, state, roster, patience, stay, isUndoing } = this.#pass
    checkKind(step, entry.kind)
    const { accepts } = step.behaviour
    const isNew = entry.order >= this.seen
    if (accepts && isNew && !isUndoing && !(await accepts(step, entry))) {
      journal.entries.delete(step.id)
      step.isWaiting = true
      step.wantsTurn = false
      return
    }
    patience.stop()
    roster.remove(step)
    this.lastGiven = step
    stay.noteMove()
    if (isNew) {
      this.seen = entry.order + 1
      state.isReplaying &&= isUndoing
    }
    journal.applyEffects(entry, state)
    const settling = this.#settle(step, entry)
    await (entry.fan ? this.read(settling) : settling)
  }

  #first(): Ended | undefined {
    const { roster, journal, undoReplay } = this.#pass
    let first: Ended | undefined
    for (const step of roster) {
      const entry = journal.entries.get(step.id)
      if (!entry || undoReplay?.withholds(step, entry)) continue
      if (entry.order < (first?.[1].order ?? Infinity)) first = [step, entry]
    }
    return first
  }

  async #settle(step: Reached, entry: Entry): Promise<void> {
    const { blame, order, trail } = this.#pass
    try {
      step.resolve(await step.behaviour.read(entry))
      blame.gave()
    } catch (error) {
      blame.threw(step.id, error)
      step.reject(error)
    }
    order.noteGiven(entry)
    trail?.noteGiven(step.id)
  }
}
