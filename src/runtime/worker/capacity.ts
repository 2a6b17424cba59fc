import type { Engine } from '../../engine/engine.ts'
import { connectionsOf, type Holder } from '../../host/connections.ts'
import type { ClaimRequest } from '../../store/worker-protocol.ts'
import type { Definition } from '../../tasks/task.ts'
import type { Notice, Terms } from '../terms.ts'
import { Holdings } from './holdings.ts'

/** What a worker may use of its request's connections, and of its invocation's CPU time. */
export class Capacity {
  readonly #engine: Engine
  readonly #terms: Terms
  readonly #held: Holdings
  readonly #isSpent: () => boolean
  #claimUntil: number
  #connections: number
  #told = ''

  constructor(
    engine: Engine,
    terms: Terms,
    worker: { nudge(): void; wake(): void; isSpent(): boolean },
  ) {
    this.#engine = engine
    this.#terms = terms
    this.#isSpent = worker.isSpent
    this.#connections = terms.connections ?? Infinity
    this.#claimUntil = engine.clock.now() + (terms.claimFor ?? Infinity)
    // Another claim is worth its request only if a job may have been left for lack of connections.
    const onLent = (count: number) =>
      this.#held.free(this.#connections) - count < this.#heaviest && worker.nudge()
    this.#held = new Holdings(onLent, worker.wake)
  }

  /** When it stops claiming; infinite once it has. */
  get handOverAt(): number {
    return this.isFinishing ? Infinity : this.#claimUntil
  }

  get isFinishing(): boolean {
    return this.#engine.clock.now() >= this.#claimUntil
  }

  get #heaviest(): number {
    return Math.max(1, ...[...this.#engine.tasks.byName.values()].map(connectionsOf))
  }

  /** What is left of a claim within the time and the free connections. */
  narrow(claim: ClaimRequest | undefined): ClaimRequest | undefined {
    if (!claim || this.isFinishing) return undefined
    if (this.#connections === Infinity) return claim
    return { ...claim, connections: this.#held.free(this.#connections) }
  }

  /** A job that is about to start has its connections until `release`. */
  hold(key: string, task: Definition): Holder | undefined {
    const isCounted = this.#connections !== Infinity && connectionsOf(task) > 0
    return isCounted ? this.#held.add(key, task) : undefined
  }

  release(ended: readonly { key: string }[]): void {
    for (const { key } of ended) this.#held.remove(key)
    this.#held.repay(this.#connections)
  }

  /** There may be new jobs, so the next notice is news even if it reads the same. */
  expectJobs(): void {
    this.#told = ''
  }

  /**
   * Called as the worker goes to sleep with `jobs`, having claimed all that it could. It keeps one
   * connection for what its jobs may add, unless there are `more` that it cannot take anyway.
   */
  giveBack(jobs: number, more: boolean): void {
    const { isBorrowed, isDetached, onNotice } = this.#terms
    this.#held.repay(this.#connections)
    if (isDetached && more && this.#isSpent()) this.#claimUntil = -Infinity
    if (!onNotice || !(isBorrowed || isDetached || this.isFinishing)) return
    const notice: Notice = { more }
    if (this.isFinishing) notice.finishing = jobs
    if (isBorrowed) {
      // With no job it is staying for timers, which may need all that it has.
      const reserve = more || this.isFinishing ? 0 : jobs === 0 ? Infinity : 1
      const needed = Math.max(this.#held.inUse, reserve, this.#held.hasLenders ? 1 : 0)
      this.#connections = Math.min(this.#connections, needed)
      notice.connections = this.#connections
    }
    const told = JSON.stringify(notice)
    if (told !== this.#told) onNotice(notice)
    this.#told = told
  }
}
