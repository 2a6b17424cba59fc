// The first half of an undo pass, in which the task's function is given its saved steps again.
import type { CallOrder } from './call-order.ts'
import type { Entry } from './journal.ts'
import type { Pass } from './pass.ts'
import { LONG_WAIT, type Patience } from './patience.ts'
import type { Reached } from './reached.ts'
import type { Roster } from './roster.ts'

export interface ReplayWatcher {
  onCall(step: Reached): void
  /** The step may not be the one that was saved under its id. */
  onDoubt(step: Reached): void
  /** Whether there is no reason to wait for more calls. */
  isEnough(): boolean
}

/** Whatever has gone wrong with the task's steps, the undos that can be trusted still run. */
export class UndoReplay {
  readonly over: Promise<void>
  readonly #watcher: ReplayWatcher
  readonly #order: CallOrder
  readonly #patience: Patience
  readonly #roster: Roster
  readonly #end: () => void
  #unchecked: Reached[] = []
  #calls = 0
  #isMixedUp = false
  #isOver = false

  constructor(watcher: ReplayWatcher, { order, patience, roster }: Pass) {
    const { promise, resolve } = Promise.withResolvers<void>()
    this.over = promise
    this.#end = resolve
    this.#watcher = watcher
    this.#order = order
    this.#roster = roster
    this.#patience = patience
  }

  noteCall(step: Reached): void {
    if (this.#isOver || this.#isMixedUp) return
    this.#calls++
    this.#unchecked.push(step)
    this.#watcher.onCall(step)
  }

  /** Called after each check of the order of calls. */
  check(): void {
    const steps = this.#unchecked.splice(0)
    const { mixedUp } = this.#order
    if (mixedUp === undefined || this.#isMixedUp) return
    this.#isMixedUp = true
    // The first of two rivals passed its own check.
    const namesakes = [...this.#roster].filter(({ name }) => name === mixedUp)
    for (const step of [...steps, ...namesakes]) this.#watcher.onDoubt(step)
  }

  /** Whether the step is to be left without its outcome. */
  withholds(step: Reached, entry: Entry): boolean {
    if (step.isUndo) return false
    if (step.kind !== entry.kind) this.#watcher.onDoubt(step)
    return step.kind !== entry.kind || this.#isMixedUp || this.#isOver
  }

  /** Called when the pass has nothing to do. The task's code may still be on its way to a step. */
  review(isHolding: boolean): void {
    if (this.#isOver || isHolding) return
    const mayCallMore = !this.#isMixedUp && !this.#watcher.isEnough()
    const waits = () =>
      this.#order.awaitsCall() || this.#patience.waits(`undo ${this.#calls}`, LONG_WAIT)
    if (mayCallMore && waits()) return
    this.#isOver = true
    this.#patience.stop()
    this.#end()
  }
}
