import type { Engine } from '../../engine/engine.ts'
import { type FreeConnections, JOB_CONNECTIONS } from '../../host/connections.ts'
import type { Invoke } from '../../host/host.ts'
import type { Meter } from '../../store/connection.ts'
import { items } from '../../store/protocol.ts'
import type { LookReply } from '../../store/worker-protocol.ts'
import { describeError } from '../../support/describe-error.ts'
import { Semaphore } from '../../support/semaphore.ts'
import type { TickSettings } from '../options.ts'
import type { Notice } from '../terms.ts'
import { callWorker } from './call-worker.ts'
import type { Demand } from './demand.ts'
import { InlineWorker } from './inline-worker.ts'
import { Loan } from './loan.ts'
import type { Pool, PoolEvents, Times } from './pool.ts'

/** A worker that has not reached Redis by then no longer counts as about to take jobs. */
const ARRIVAL_PATIENCE = 5000
const TICKET_LENGTH = 6

const ticketOf = (worker: string) => worker.slice(0, TICKET_LENGTH)
const finite = (limit: number) => (limit === Infinity ? undefined : Math.floor(limit))

interface Call {
  at: number
  /** The jobs that it may hold: its concurrency, or once it has handed over, those it has left. */
  slots: number
  loan: Loan | undefined
  hasArrived?: boolean
}

/** The workers that one tick has started and waits for. */
export class WorkerPool implements Pool {
  launched = 0
  isHandingOver = false
  readonly #engine: Engine
  readonly #settings: TickSettings
  readonly #meter: Meter
  readonly #events: PoolEvents
  readonly #remote = new Map<string, Call>()
  readonly #inline: InlineWorker
  /** Present if the workers borrow their connections from the tick. */
  readonly #connections: FreeConnections | undefined
  /** A call by URL holds a connection until its headers come, which is late if it does not stream. */
  readonly #unanswered: Semaphore
  /** Calls answered less calls failed. Below zero, calling is taken to be broken. */
  #callBalance = 0
  /** Other ticks' workers, at the last look. */
  #others = 0
  #wasShort = false

  constructor(engine: Engine, settings: TickSettings, meter: Meter, events: PoolEvents) {
    const { connections, sharesConnections, holdsConnection } = settings.hostLimits
    this.#engine = engine
    this.#settings = settings
    this.#meter = meter
    this.#events = events
    this.#inline = new InlineWorker(engine, settings, meter)
    this.#connections = sharesConnections ? connections : undefined
    this.#unanswered = new Semaphore(holdsConnection ? JOB_CONNECTIONS : Infinity)
  }

  get size(): number {
    return this.#remote.size + (this.hasInline ? 1 : 0)
  }

  get hasInline(): boolean {
    return this.#inline.id !== undefined
  }

  owns(id: string): boolean {
    return this.#remote.has(ticketOf(id)) || this.#inline.id === id
  }

  /** Where they share connections, one can use all that are free. */
  wanted({ workers, unconnected, lightest }: Demand): number {
    if (!this.#connections) return workers
    return Math.min(workers, unconnected + (lightest <= this.#connections.free ? 1 : 0))
  }

  grow(demand: Demand, most: number, live: LookReply['workers'], times: Times): void {
    const { invoke } = this.#settings
    const wanted = this.wanted(demand)
    this.#wasShort = wanted < demand.workers
    this.#others = items(live).filter(({ id, kicked }) => !kicked && !this.owns(id)).length
    if (demand.workers === 0) return
    if (!this.#inline.isSpent && (!invoke || this.#callBalance < 0))
      return void this.#runInline(times)
    if (!invoke) return

    const now = this.#engine.clock.now()
    const listed = new Set(items(live).map(({ id }) => ticketOf(id)))
    const arriving = [...this.#remote].filter(
      ([id, call]) => !listed.has(id) && !call.hasArrived && now - call.at < ARRIVAL_PATIENCE,
    ).length
    const count = Math.min(wanted - arriving, most)
    let started = 0
    for (; started < count && this.#room > 0; started++) void this.#call(invoke, times)
    this.#wasShort ||= started < wanted
  }

  /**
   * The concurrency of the next worker, or 0 if there is no room for one. A successor gets only
   * the slots that have been given up, so a handover never raises the number of jobs at once.
   */
  get #room(): number {
    const { concurrency, maxWorkers } = this.#settings
    let free = (maxWorkers - this.#others - (this.hasInline ? 1 : 0)) * concurrency
    for (const { slots } of this.#remote.values()) free -= slots
    return free >= concurrency / 2 ? Math.min(free, concurrency) : 0
  }

  async #call(invoke: Invoke, { budget, stay }: Times): Promise<void> {
    const { clock } = this.#engine
    const { subrequests, only } = this.#settings
    const ticket = this.#engine.randomId(TICKET_LENGTH)
    const loan = this.#connections && new Loan(this.#connections)
    const call: Call = { at: clock.now(), slots: this.#room, loan }
    const request = {
      ticket,
      concurrency: call.slots,
      only,
      subrequests: finite(subrequests),
      stay,
    }
    const send = () => {
      const timed = { ...request, budget: finite(Math.max(budget - (clock.now() - call.at), 1)) }
      return loan ? invoke(timed, loan.count) : invoke(timed)
    }
    this.launched++
    this.#meter.left--
    this.#remote.set(ticket, call)
    try {
      const report = await callWorker(
        () => this.#unanswered.run(send),
        (notice) => this.#onNotice(call, notice),
      ).finally(() => {
        this.#remote.delete(ticket)
        loan?.shrinkTo(0)
      })
      this.#callBalance = Math.min(this.#callBalance + 1, 3)
      this.#events.onReturn(report)
      if (this.#wasShort && this.#connections) this.#events.onRoom()
    } catch (error) {
      this.#callBalance--
      this.#events.onFailure((error as Error).message, this.#inline.isSpent)
    }
  }

  #onNotice(call: Call, { connections, finishing, more }: Notice): void {
    call.hasArrived = true
    call.loan?.shrinkTo(connections)
    call.slots = finishing ?? call.slots
    const isFinishing = finishing !== undefined
    this.isHandingOver ||= isFinishing
    const hasRoom = this.#room > 0 && (isFinishing || this.#connections?.free !== 0)
    if (hasRoom && (more || this.#wasShort)) this.#events.onRoom()
  }

  async #runInline(times: Times): Promise<void> {
    if (this.hasInline) return this.#inline.nudge?.()
    this.launched++
    await this.#inline.run(times).then(
      (report) => this.#events.onReturn(report),
      (error) => this.#events.onFailure(describeError(error).message, true),
    )
  }
}
