import type { Engine } from '../../engine/engine.ts'
import { endingMargin } from '../../host/fit.ts'
import { planSchedules } from '../../jobs/planning.ts'
import { screenWaiting } from '../../jobs/screening.ts'
import type { Meter } from '../../store/connection.ts'
import { items } from '../../store/protocol.ts'
import { Subscription } from '../../store/subscription.ts'
import type { Look, LookReply } from '../../store/worker-protocol.ts'
import { Alarm } from '../../support/alarm.ts'
import { describeError } from '../../support/describe-error.ts'
import type { DispatchOptions, DispatchReport, WorkReport } from '../../types/running.ts'
import { catalogueOf } from '../catalogue.ts'
import { parseDispatchOptions, type TickSettings } from '../options.ts'
import { warnOfTaskSchedules } from '../schedule-warnings.ts'
import { demandOf } from './demand.ts'
import { describeDeployment, describeService } from './deployment.ts'
import { DetachedPool, type Summon } from './detached-pool.ts'
import type { Pool, PoolEvents } from './pool.ts'
import { TickReport } from './report.ts'
import { RequestPacer } from './request-pacer.ts'
import { WorkerPool } from './worker-pool.ts'

const TICK_INTERVAL = 60_000
/** A tick that lingers longer than this stands in for the cron, and is never relieved. */
const MAX_RELIEVED_LINGER = 2 * TICK_INTERVAL
/** With fewer requests left, the tick leaves them to the worker that runs inside it. */
const INLINE_RESERVE = 20
/** Sweeping can wait, so it stops while there are still requests for starting workers. */
const SWEEP_RESERVE = 10
/** The looks in a row that may do nothing and ask for another at once, before the tick backs off. */
const MAX_FRUITLESS = 5
const FIRST_BACKOFF = 250
const LAST_BACKOFF = 10_000
const UNANSWERED =
  "A worker had not answered when the tick's time ran out. Its jobs are recovered if its lease lapses."

/** What only an adapter can ask of a tick. */
export interface HostTick {
  /** Workers are started through this, and the tick does not wait for their jobs. */
  summon?: Summon
  /** It only starts what is due, and leaves reconciling and sweeping to the cron's ticks. */
  isWakeUp?: boolean
  /** The invocation's subrequests, if something else draws on them too. */
  meter?: Meter
}

/** One tick. It looks at the store, starts workers, and sleeps until there is reason to look again. */
class Tick {
  readonly #engine: Engine
  readonly #settings: TickSettings
  readonly #meter: Meter
  readonly #alarm: Alarm
  readonly #pacer: RequestPacer
  readonly #pool: Pool
  readonly #subscription: Subscription
  readonly #id: string | undefined
  /** What lists it among the workers, if it has a name. */
  readonly #service: Look['service']
  readonly #endsAt: number
  readonly #report: TickReport
  #lingerUntil: number
  #lookAt = Infinity
  /** When a look next stands in for the cron's tick: it then reconciles and sweeps. */
  #fullLookAt = 0
  /** The tasks whose offers the store lacked, for which that look is made again. */
  #needs: string[] = []
  #notBefore = 0
  #backoff = FIRST_BACKOFF
  #fruitless = 0
  #isSweeping = false
  #isOver = false
  #firstBudget: number | undefined
  /** The jobs that were ready at the last look, by which a worker that gives no report is judged. */
  #waiting = 0
  #hadSilentReturn = false
  /** Add it to a time of Redis's to get this process's. It errs late, so no look is early. */
  #offset = 0

  constructor(
    engine: Engine,
    settings: TickSettings,
    meter: Meter,
    { summon, isWakeUp }: HostTick,
  ) {
    const { clock } = engine
    const now = clock.now()
    this.#engine = engine
    this.#settings = settings
    this.#meter = meter
    this.#endsAt = now + settings.budget - endingMargin(settings.budget) / 2
    this.#lingerUntil = Math.min(now + settings.linger, this.#endsAt)
    this.#id =
      settings.linger <= MAX_RELIEVED_LINGER && !settings.only ? engine.randomId(12) : undefined
    this.#service = describeService(engine, settings)
    this.#alarm = new Alarm(clock)
    this.#report = new TickReport(engine.log)
    this.#pacer = new RequestPacer(meter, now, this.#lingerUntil, settings.hostLimits.tickRequests)
    if (isWakeUp) this.#fullLookAt = Infinity
    const events: PoolEvents = {
      onReturn: (report) => this.#onReturn(report),
      onRoom: () => this.#lookBy(0),
      onQuiet: this.#alarm.ring,
      onFailure: (message, wasInline) => this.#onFailure(message, wasInline),
    }
    this.#pool = summon
      ? new DetachedPool(engine, settings, summon, events)
      : new WorkerPool(engine, settings, meter, events)
    this.#subscription = new Subscription(engine.store.connection, clock, {
      onEvent: ({ wakeAt }) => typeof wakeAt === 'number' && this.#lookBy(wakeAt + this.#offset),
      onGap: () => this.#subscription.isOpen && this.#lookBy(0),
      mayRetry: () => this.#pacer.nextWakeAt <= clock.now(),
    })
  }

  async run(): Promise<DispatchReport> {
    const { clock } = this.#engine
    const { signal } = this.#settings
    signal?.addEventListener('abort', this.#alarm.ring)
    try {
      if (this.#isLingering) await this.#subscription.open()
      await this.#look()
      for (;;) {
        const lookAt = this.#nextLookAt()
        if (lookAt <= clock.now()) {
          await this.#look().catch((error) => this.#onFailure(describeError(error).message, true))
        } else if (this.#isLingering) {
          await this.#alarm.sleepUntil(Math.min(lookAt, this.#lingerUntil))
        } else if (this.#pool.size > 0 && clock.now() < this.#giveUpAt) {
          this.#subscription.close()
          await this.#alarm.sleepUntil(this.#giveUpAt)
        } else {
          if (this.#pool.size > 0) this.#report.addError(UNANSWERED)
          return { ...this.#report.totals, workers: this.#pool.launched }
        }
      }
    } finally {
      this.#subscription.close()
      signal?.removeEventListener('abort', this.#alarm.ring)
      await this.#leave()
    }
  }

  /** If this fails, the listing lapses by itself. */
  async #leave(): Promise<void> {
    if (!this.#service || this.#settings.linger === 0) return
    const service = { ...this.#service, isLeaving: true }
    await this.#engine.store.tick({ service, sweep: false, partial: true }).catch(() => {})
  }

  get #isLingering(): boolean {
    return this.#engine.clock.now() < this.#lingerUntil && !this.#settings.signal?.aborted
  }

  /** When to stop waiting for workers. One that runs inside the tick keeps to the budget itself. */
  get #giveUpAt(): number {
    return this.#pool.hasInline ? Infinity : this.#endsAt + endingMargin(this.#settings.budget) / 2
  }

  #lookBy(time: number): void {
    this.#lookAt = Math.min(this.#lookAt, time)
    this.#alarm.ring()
  }

  #nextLookAt(): number {
    const isOver = this.#isOver && !this.#pool.isHandingOver
    const isStopped =
      isOver || this.#settings.signal?.aborted || this.#engine.clock.now() >= this.#endsAt
    if (isStopped || (this.#pool.hasInline && this.#meter.left < INLINE_RESERVE)) return Infinity
    const wanted = Math.min(
      this.#lookAt,
      this.#isLingering && !this.#id ? this.#fullLookAt : Infinity,
    )
    return Math.max(wanted, this.#notBefore, this.#pacer.nextWakeAt)
  }

  async #look(): Promise<void> {
    const engine = this.#engine
    const { only } = this.#settings
    const now = engine.clock.now()
    const isFull = now >= this.#fullLookAt
    this.#lookAt = Infinity
    const reply = await engine.store.tick(
      {
        tick: this.#id,
        linger: this.#isLingering
          ? Math.min(this.#lingerUntil - now, MAX_RELIEVED_LINGER)
          : undefined,
        code: isFull ? describeDeployment(engine, only, this.#needs) : undefined,
        service: isFull && this.#isLingering ? this.#service : undefined,
        sweep: isFull || this.#isSweeping,
        partial: only && true,
      },
      catalogueOf(engine, only).few,
    )
    this.#offset = engine.clock.now() - reply.now
    this.#needs = items(reply.needs)
    if (reply.unticked) this.#fullLookAt = 0
    if (this.#needs.length > 0 || reply.unticked) this.#lookBy(0)
    else if (isFull) this.#fullLookAt = this.#id ? Infinity : now + TICK_INTERVAL
    this.#report.addLook(reply)
    this.#countFruitless(reply)
    if (reply.superseded) {
      this.#isOver = true
      this.#lingerUntil = 0
      if (!this.#pool.isHandingOver) return
    }

    if (!this.#settings.signal?.aborted) this.#startWorkers(reply)
    this.#isSweeping = reply.unswept === true && this.#pacer.available(now) > SWEEP_RESERVE
    if (reply.unplanned)
      await planSchedules(engine, reply, Math.min(this.#pacer.available(now), 10))
    // Otherwise a worker does it, as it claims.
    if (reply.unscreenedTasks && this.#pool.size === 0) {
      const requests = Math.min(this.#pacer.available(now), 10)
      if (await screenWaiting(engine, requests, items(reply.unscreenedTasks))) this.#lookBy(0)
    }
    if (reply.again || this.#isSweeping) this.#lookBy(0)
    if (!this.#isLingering) return
    // Planning makes timers that this reply could not know of, and that only a message would tell.
    if (reply.unplanned && !this.#subscription.isOpen)
      this.#lookBy(engine.clock.now() + FIRST_BACKOFF)
    this.#lookBy((reply.nextAt ?? Infinity) + this.#offset)
    for (const { id, leaseUntil } of items(reply.workers)) {
      if (!this.#pool.owns(id)) this.#lookBy(leaseUntil + this.#offset)
    }
  }

  #countFruitless(reply: LookReply): void {
    const isDue = (time = Infinity) => time <= reply.now
    const asksAgain =
      reply.again ||
      reply.unswept ||
      reply.unticked ||
      this.#needs.length > 0 ||
      isDue(reply.nextAt) ||
      items(reply.workers).some(({ leaseUntil }) => isDue(leaseUntil))
    this.#fruitless = asksAgain && !reply.worked ? this.#fruitless + 1 : 0
    if (this.#fruitless > MAX_FRUITLESS) this.#backOff()
  }

  #startWorkers(reply: LookReply): void {
    const engine = this.#engine
    const now = engine.clock.now()
    const lanes = items(reply.ready)
    const budget = this.#endsAt - now
    // What does not fit now may fit the next tick, unless it did not fit this one at its start.
    this.#firstBudget ??= budget
    const stuck = demandOf(engine, lanes, { ...this.#settings, budget: this.#firstBudget })
    this.#report.addStuck(stuck, this.#settings.budget)

    const waiting = lanes.reduce((sum, lane) => sum + lane.jobs, 0)
    const wasInVain = this.#hadSilentReturn && waiting >= this.#waiting
    this.#waiting = waiting
    this.#hadSilentReturn = false
    if (wasInVain && waiting > 0) {
      this.#backOff()
      this.#lookBy(0)
      return
    }

    const demand = demandOf(engine, lanes, { ...this.#settings, budget })
    const workers = this.#pool.wanted(demand)
    const most = Math.min(Math.max(this.#pacer.available(now), 1), this.#meter.left)
    // A tick that cannot afford to wake soon has its workers watch the timers meanwhile.
    const isPaced = this.#isLingering && this.#pacer.available(now) - Math.min(workers, most) < 2
    const stay = isPaced
      ? Math.ceil(Math.min(this.#pacer.interval * 1.5, this.#lingerUntil - now))
      : 0
    this.#pool.grow(demand, most, reply.workers, { budget, stay })
  }

  #onReturn(report: WorkReport | undefined): void {
    const now = this.#engine.clock.now()
    if (report) this.#report.addWorker(report)
    else this.#hadSilentReturn = true
    if (report?.started) this.#backoff = FIRST_BACKOFF
    // It left work without starting any, so another started now would do the same.
    else if (report?.more) this.#backOff()
    if (report?.more ?? true) this.#lookBy(0)
    if (this.#isLingering && typeof report?.nextIn === 'number') this.#lookBy(now + report.nextIn)
    this.#alarm.ring()
  }

  /** After a failed call to a worker, the tick looks again at once, and runs the work itself. */
  #onFailure(message: string, isOwn: boolean): void {
    this.#report.addError(message)
    if (isOwn) this.#backOff()
    this.#lookBy(0)
  }

  #backOff(): void {
    this.#notBefore = this.#engine.clock.now() + this.#backoff
    this.#backoff = Math.min(this.#backoff * 2, LAST_BACKOFF)
  }
}

export async function dispatch(
  engine: Engine,
  options: DispatchOptions = {},
  hostTick: HostTick = {},
): Promise<DispatchReport> {
  const settings = { ...parseDispatchOptions(engine, options), id: engine.randomId(6) }
  const { meter = { left: settings.subrequests } } = hostTick
  warnOfTaskSchedules(engine)
  return engine.invoke({ meter }, (inside) => new Tick(inside, settings, meter, hostTick).run())
}
