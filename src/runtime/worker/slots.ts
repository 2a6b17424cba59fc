import type { Engine } from '../../engine/engine.ts'
import { currentHolder, type Holder } from '../../host/connections.ts'
import { items, type Revision } from '../../store/protocol.ts'
import type { ExchangeReply } from '../../store/worker-protocol.ts'
import type { Claim, Surroundings } from '../context/state.ts'
import { runnerOf, type WorkerSettings } from '../options.ts'
import { ActiveRuns } from './active-runs.ts'
import type { Budget, Load } from './budget.ts'
import type { Capacity } from './capacity.ts'
import { Reserve } from './reserve.ts'

/** The milliseconds that a request takes to leave. */
const HEAD_START = 1

export interface SlotsOwner {
  budget: Budget
  capacity: Capacity
  hasLease(): boolean
  /** A run has ended. With `isUrgent`, slots are idle or soon will be. */
  onEnded(isUrgent: boolean): void
  /** A run has lent its slot. */
  onLent(): void
}

/** Starts the jobs that a worker has claimed, each as soon as one of its slots is free. */
export class Slots {
  readonly running: ActiveRuns
  readonly reserve: Reserve
  started = 0
  readonly #engine: Engine
  readonly #settings: WorkerSettings
  readonly #owner: SlotsOwner
  /** Job key -> its waits for other jobs that are under way. Such a run lends its slot. */
  readonly #lenders = new Map<string, number>()
  readonly #lendingTasks = new Set<string>()
  #rules: Revision | undefined

  constructor(
    engine: Engine,
    settings: WorkerSettings,
    surroundings: Surroundings,
    owner: SlotsOwner,
  ) {
    this.#engine = engine
    this.#settings = settings
    this.#owner = owner
    this.reserve = new Reserve(engine.clock, settings.concurrency)
    this.running = new ActiveRuns(engine, surroundings, ({ key, as, took = 0 }) => {
      this.#lenders.delete(key)
      if (as === 'unstarted') this.started--
      const hadReserve = this.reserve.size > 0
      this.reserve.noteRun(took)
      if (hadReserve) this.handBackIfStale()
      this.#fill()
      owner.onEnded(this.running.areAllBlocked || (hadReserve && this.reserve.isLow))
    })
  }

  /** Jobs claimed whose endings are not yet recorded. */
  get held(): number {
    return this.running.held + this.reserve.size
  }

  get hasLenders(): boolean {
    return this.#lenders.size > 0
  }

  load(hasBacklog: boolean): Load {
    const { running, reserve } = this
    return {
      jobs: this.held,
      lent: this.#lenders.size,
      lendingTasks: this.#lendingTasks,
      reserve: hasBacklog ? reserve.target : 0,
      bytes: running.bytes + reserve.bytes,
      horizon: running.horizon,
    }
  }

  /** Returns whether the jobs wait for the next exchange to leave, which the caller then sends at once. */
  accept(reply: ExchangeReply, mayClaim: () => boolean): boolean {
    const { token, now: claimedAt } = reply
    const aborted = items(reply.aborted)
    // A job that is cancelled, replaced, struck or paused after its claim must not start for being held here.
    if (
      reply.rules !== this.#rules ||
      [...aborted, ...items(reply.replaced)].some((key) => this.reserve.has(key))
    )
      this.handBackReserve()
    this.#rules = reply.rules
    for (const key of aborted) this.running.cancel(key)

    this.running.acceptSaves(reply)

    const claims: Claim[] = []
    for (const job of reply.started) {
      const task = runnerOf(this.#engine, this.#settings.only, job.task)
      if (task) {
        this.#owner.budget.spend(task)
        claims.push({ job, task, token, claimedAt })
      } else {
        this.running.handBack(job, token)
      }
    }
    this.reserve.add(claims)
    // The order to stop may have come while the reply was on its way.
    if (this.#settings.signal?.aborted) this.handBackReserve()
    // Jobs that only compute keep the thread, and with it any request, until the last has ended.
    // Behind a backlog the next claim goes first, so that Redis works while they run.
    const isOverlapped =
      this.running.size === 0 &&
      claims.length > this.#settings.concurrency &&
      this.reserve.isLow &&
      mayClaim()
    if (isOverlapped) this.#engine.clock.shortly(HEAD_START, () => this.#fillAfterWait())
    else this.#fill()
    return isOverlapped
  }

  /** Gives up the reserve if the worker is stopping, or its slots have turned out slow. */
  handBackIfStale(): void {
    const isStale = this.#engine.clock.now() >= this.reserve.expiresAt
    if (isStale) this.reserve.forgetRuns()
    if (isStale || this.#settings.signal?.aborted) this.handBackReserve()
  }

  handBackReserve(): void {
    for (let claim = this.reserve.take(); claim; claim = this.reserve.take()) this.#handBack(claim)
  }

  #fillAfterWait(): void {
    this.handBackIfStale()
    this.#fill()
  }

  #fill(): void {
    const { budget, capacity } = this.#owner
    while (this.running.size - this.#lenders.size < this.#settings.concurrency) {
      const claim = this.reserve.take()
      if (!claim) return
      // A slow reply may arrive after the lease has lapsed, or the time has run short.
      if (this.#owner.hasLease() && budget.mayStart(claim.task)) {
        this.started += 1 + (claim.job.otherItems?.length ?? 0)
        const holder = this.#holder(claim, capacity.hold(claim.job.key, claim.task))
        currentHolder.with(holder, () => this.running.start(claim))
      } else {
        this.#handBack(claim)
      }
    }
  }

  /** A lender goes on as soon as its wait ends, and nothing new starts until there is room again. */
  #holder(claim: Claim, connections: Holder | undefined): Holder {
    const { key } = claim.job
    const count = (change: number) => {
      if (!this.running.holds(claim)) return
      const waits = (this.#lenders.get(key) ?? 0) + change
      if (waits > 0) this.#lenders.set(key, waits)
      else this.#lenders.delete(key)
      if (waits !== 1 || change < 0) return
      this.#lendingTasks.add(claim.task.name)
      this.#fillAfterWait()
      this.#owner.onLent()
    }
    return {
      fetches: connections?.fetches,
      lend() {
        const reclaim = connections?.lend()
        count(1)
        return async () => {
          count(-1)
          await reclaim?.()
        }
      },
    }
  }

  #handBack({ job, task, token }: Claim): void {
    this.#owner.budget.spend(task, -1)
    this.running.handBack(job, token)
  }
}
