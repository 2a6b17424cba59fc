// Before a pass parks, it stays for the branches that may still be on their way to a step.
import { warnOfStepAfterParking } from './loose-steps.ts'
import type { Pass } from './pass.ts'
import { LONG_WAIT } from './patience.ts'
import type { Reached } from './reached.ts'
import { noteStraggler, Stragglers } from './stragglers.ts'

const MIN_STAY = 50

export class Stay {
  readonly stragglers: Stragglers
  readonly #pass: Pass
  /** How often the task has moved on. Each time, it may be waited for anew. */
  #moves = 0
  /** In real time: when the pass had nothing left to do but wait. */
  #since: number | undefined
  #cancelTimer: (() => void) | undefined

  constructor(pass: Pass) {
    this.#pass = pass
    this.stragglers = new Stragglers(pass.claim.task)
  }

  /** The task has called a step, or been given an outcome. */
  noteMove(): void {
    this.#moves++
    this.#since = undefined
  }

  /** Whether it is too soon to park on `waits`. */
  isNeeded(waits: Reached[]): boolean {
    const { order, patience } = this.#pass
    this.#since ??= Date.now()
    this.#watch(waits)
    if (order.awaitsCall() || this.awaitsTrail()) return true
    return patience.waits(`straggler ${this.#moves}`, this.#length(waits))
  }

  /** Whether a pass on `waits` can park without a thought. */
  isNeedless(waits: Reached[]): boolean {
    const { order, trail } = this.#pass
    const isNeedless = !trail && !order.isBehind && this.#length(waits) === 0
    if (isNeedless) this.#since ??= Date.now()
    return isNeedless
  }

  #length(waits: Reached[]): number {
    return Math.max(this.stragglers.stayFor(waits), this.#pass.journal.flow.stay ?? 0)
  }

  /** Under `replaySteps`, a slow branch must not be taken for a pass that differs. */
  awaitsTrail(): boolean {
    const { trail, patience } = this.#pass
    return trail?.isBehind === true && patience.waits('trail', LONG_WAIT)
  }

  /** The stay was too short for the step `name`. */
  noteMissed(name: string): void {
    const { state, claim, budget, journal, engine } = this.#pass
    // A job that yields comes back at once, and calls the step again.
    if (this.#since === undefined || !state.parking || budget.yielding) return
    const delay = Date.now() - this.#since
    noteStraggler(claim.task, delay)
    warnOfStepAfterParking(state, name)
    // No pass stays for more than half of its timeout.
    const stay = Math.min(2 * delay + MIN_STAY, claim.task.timeout / 2)
    if (stay <= delay) return
    const request = { key: claim.job.key, flow: journal.flow.id, stay: Math.round(stay) }
    // If this fails, the step runs when the job next wakes, as the warning says.
    engine.store.wake(request).catch(() => {})
  }

  end(): void {
    this.#cancelTimer?.()
    this.#pass.patience.stop()
  }

  /** A wait that falls due meanwhile must not lose a race that it has won. */
  #watch(waits: Reached[]): void {
    const { journal, budget, claim, engine } = this.#pass
    const dueOf = ({ id }: Reached) => journal.open.get(id)?.wakeAt ?? Infinity
    const left = Math.min(...waits.map(dueOf)) - budget.now
    this.#cancelTimer?.()
    if (left <= 0 || left > claim.task.timeout) return
    this.#cancelTimer = engine.clock.after(left, () => {
      for (const step of waits)
        if (dueOf(step) <= budget.now) [step.isWaiting, step.wantsTurn] = [false, true]
      this.#pass.nudge()
    })
  }
}
