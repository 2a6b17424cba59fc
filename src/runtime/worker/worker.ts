import type { Engine } from '../../engine/engine.ts'
import { planSchedules } from '../../jobs/planning.ts'
import { screen } from '../../jobs/screening.ts'
import { declaredBy } from '../../jobs/traits.ts'
import type { Meter } from '../../store/connection.ts'
import { readHeld, readLane } from '../../store/exchange.ts'
import { items, type Screened } from '../../store/protocol.ts'
import type { Ending, Exchange, ExchangeReply } from '../../store/worker-protocol.ts'
import { Alarm } from '../../support/alarm.ts'
import { atMost } from '../../support/clock.ts'
import { withFields } from '../../telemetry/logger.ts'
import type { WorkOptions, WorkReport } from '../../types/running.ts'
import { catalogueOf } from '../catalogue.ts'
import { Dependencies } from '../context/dependencies.ts'
import { Adjustments } from '../context/spending.ts'
import type { Surroundings } from '../context/state.ts'
import { parseWorkOptions, type WorkerSettings } from '../options.ts'
import { BlockedThread } from './blocked-thread.ts'
import { Budget } from './budget.ts'
import { Capacity } from './capacity.ts'
import { FruitlessExchanges } from './fruitless.ts'
import { Lease } from './lease.ts'
import { WorkerReport } from './report.ts'
import { GATHERING_WITH_RESERVE } from './reserve.ts'
import { Slots } from './slots.ts'

/** A finished job waits this long for others to share its exchange; a long one, a little longer. */
const MIN_GATHERING = 10
const MAX_GATHERING = 250
/** The records of this many ready lanes are read along with the next exchange. */
const MAX_EXPECTED_LANES = 16
const DISPOSAL_PATIENCE = 1000

/** One worker invocation: exchanges with the store until it has nothing to run and no ending to record. */
class Worker {
  readonly #engine: Engine
  readonly #settings: WorkerSettings
  readonly #budget: Budget
  readonly #capacity: Capacity
  readonly #alarm: Alarm
  readonly #lease: Lease
  readonly #slots: Slots
  readonly #dependencies: Dependencies
  readonly #adjustments: Adjustments
  readonly #stayUntil: number
  readonly #report: WorkerReport
  readonly #blocked: BlockedThread
  readonly #fruitless: FruitlessExchanges
  /** The endings of the exchange that is on its way. */
  #sending: Ending[] = []
  #last: ExchangeReply | undefined
  #screened: Screened | undefined
  #heartbeatAt = 0
  #isAlone = false
  #isNudged = false
  #hasProgress = false
  #stopGathering: (() => void) | undefined

  constructor(engine: Engine, settings: WorkerSettings, meter: Meter) {
    const { clock, env, queue } = engine
    const { worker } = settings
    const log = withFields(engine.log, () => ({ worker }))
    this.#engine = engine
    this.#settings = settings
    this.#stayUntil = clock.now() + settings.stay
    this.#budget = new Budget(engine, settings, meter)
    this.#alarm = new Alarm(clock)
    this.#capacity = new Capacity(engine, settings.terms, {
      nudge: this.nudge,
      wake: this.#alarm.ring,
      isSpent: () => this.#budget.isSpent(items(this.#last?.ready), this.#slots.load(false)),
    })
    this.#report = new WorkerReport(engine, settings)
    this.#blocked = new BlockedThread(engine)
    this.#fruitless = new FruitlessExchanges(clock)
    this.#lease = new Lease(engine, meter, {
      onExpired: () => void this.#slots.running.cutOffAll('lease'),
      onBlocked: (ms) => {
        const jobs = [...this.#slots.running.jobs, ...this.#sending]
        this.#blocked.note(worker, jobs, ms, this.#last?.now ?? 0)
      },
    })
    this.#dependencies = new Dependencies(
      { env, queue, worker, log },
      { overrides: engine.dependencyOverrides },
    )
    const onProgress = () => {
      this.#hasProgress = true
      this.#alarm.ring()
    }
    this.#adjustments = new Adjustments((isUrgent) => {
      // Jobs that were claimed ahead must not start during a back-off.
      if (isUrgent) this.#slots.handBackReserve()
      onProgress()
    })
    const { latestDeadline } = this.#budget
    const surroundings: Surroundings = {
      worker,
      clock,
      log,
      env,
      queue,
      dependencies: this.#dependencies,
      adjustments: this.#adjustments,
      latestDeadline,
      budget: this.#budget.forSteps({
        held: () => this.#slots.held,
        isFinishing: () => this.#capacity.isFinishing,
        isKicked: Boolean(settings.kicked),
      }),
      yieldsAlways: engine.trails !== undefined,
      onProgress,
      onSave: () => {
        if (this.#slots.running.areAllBlocked) this.#stopGathering?.()
        this.#alarm.ring()
      },
      onDeadline: (at: number) => this.#slots.running.timeOutAt(at),
    }
    this.#slots = new Slots(engine, settings, surroundings, {
      budget: this.#budget,
      capacity: this.#capacity,
      onLent: this.nudge,
      hasLease: () => this.#lease.isHeld,
      onEnded: (isUrgent) => {
        if (isUrgent) this.#stopGathering?.()
        this.#alarm.ring()
      },
    })
  }

  /** There may be new jobs: claim again without waiting for the next heartbeat. */
  readonly nudge = (): void => {
    this.#isNudged = true
    this.#capacity.expectJobs()
    this.#alarm.ring()
  }

  async work(): Promise<WorkReport> {
    const { signal } = this.#settings
    signal?.addEventListener('abort', this.#alarm.ring)
    try {
      for (;;) {
        const reply = await this.#exchange()
        const receivedAt = this.#engine.clock.now()
        const isNextDue = reply.held || (!reply.lapsed && (await this.#accept(reply)))
        if (reply.left || reply.lapsed) return this.#report.finish(reply, this.#slots.started)
        if (!isNextDue) await this.#rest(reply, receivedAt)
      }
    } finally {
      signal?.removeEventListener('abort', this.#alarm.ring)
      this.#slots.handBackReserve()
      await this.#slots.running.cutOffAll('lease')
      this.#slots.running.close()
      this.#lease.close()
      await atMost(this.#engine.clock, DISPOSAL_PATIENCE, this.#dependencies.close())
    }
  }

  get #hasBacklog(): boolean {
    return items(this.#last?.ready).length > 0
  }

  #claim(): Exchange['claim'] {
    if (this.#fruitless.isSpent) return undefined
    if (this.#isAlone && this.#slots.held > 0 && !this.#slots.hasLenders) return undefined
    return this.#capacity.narrow(this.#budget.claim(this.#slots.load(this.#hasBacklog)))
  }

  async #exchange(): Promise<ExchangeReply> {
    const { worker, kicked, expected } = this.#settings
    const { running, reserve } = this.#slots
    this.#lease.checkForBlock()
    if (this.#engine.host?.clockStandsStill && this.#slots.started > 0)
      this.#engine.store.connection.link.time.forget()
    const chunks = running.outputs.take()
    const endings = running.takeEndings()
    this.#sending = endings
    this.#capacity.release(endings)
    const claim = this.#claim()
    const { interval, lease } = this.#budget.heartbeat(running.horizon)
    const stay = this.#stayUntil - this.#engine.clock.now()
    const input: Exchange = {
      worker,
      lease,
      kicked: kicked || undefined,
      chunks,
      steps: running.takeSaves(),
      endings,
      progress: running.takeProgress(),
      screened: this.#screened,
      declared: this.#last ? undefined : declaredBy(this.#engine),
      ...this.#adjustments.take(),
      claim,
      unstartedFrom: reserve.oldestSequence,
      leave: this.#slots.held > 0 ? undefined : claim ? 'idle' : 'now',
      stay: stay > 0 ? stay : undefined,
    }
    this.#screened = undefined
    this.#isNudged = this.#hasProgress = false

    const likely = {
      jobs: this.#last ? [] : expected,
      tasks: items(this.#last?.ready)
        .slice(0, MAX_EXPECTED_LANES)
        .map((lane) => readLane(lane).task),
      buckets: items(this.#last?.buckets),
      needs: items(this.#last?.needs),
      catalogue: catalogueOf(this.#engine, this.#budget.tasksToClaim(this.#slots.load(false))),
    }
    const reply = await this.#lease.exchange(input, likely, this.#budget.endsAt)
    reserve.noteRoundTrip(this.#engine.clock.now() - this.#lease.renewedAt)
    this.#last = reply
    if (chunks) running.outputs.noteReply(reply.hasReader === true)
    this.#heartbeatAt = this.#lease.renewedAt + interval
    this.#sending = []
    if (reply.held) await this.#agree(reply, endings)
    else if (!reply.lapsed) this.#report.addEndings(endings, reply)
    if (reply.lapsed || endings.some(({ as }) => as === 'lost')) await this.#blocked.report()

    const hasRecorded =
      input.steps ||
      chunks ||
      input.screened?.verdicts.length ||
      endings.some(({ as }) => as !== 'unstarted')
    if (hasRecorded && !reply.held) this.#fruitless.reset()
    else if (!reply.left) await this.#fruitless.note()
    return reply
  }

  /** Redis has lost writes, as in a failover, and has recorded none of `unrecorded`. */
  async #agree(reply: ExchangeReply, unrecorded: Ending[]): Promise<void> {
    const { running } = this.#slots
    const held = readHeld(reply.held)
    this.#engine.log.warn(
      'Redis has lost writes, as it may in a failover, so some jobs will run again',
      { worker: this.#settings.worker },
    )
    this.#slots.handBackReserve()
    await running.stopUnknown(held, reply.now)
    this.#capacity.release(running.endings)
    running.agreeWith(held, unrecorded)
  }

  /** Returns whether the next exchange is due at once. */
  async #accept(reply: ExchangeReply): Promise<boolean> {
    const engine = this.#engine
    const isNextDue = this.#slots.accept(reply, () => this.#claim() !== undefined)
    this.#isAlone = reply.alone ?? (this.#isAlone && reply.started.length === 0)
    if (reply.strikes) this.#screened = await screen(engine, reply.unscreened, reply.strikes)
    if (reply.unplanned && this.#budget.spare(this.#slots.held) > 0)
      await planSchedules(engine, reply, 1)
    return isNextDue
  }

  /** Waits until another exchange is worth its request. */
  async #rest(reply: ExchangeReply, receivedAt: number): Promise<void> {
    const { clock } = this.#engine
    const { running, reserve } = this.#slots
    const timerAt = receivedAt + (reply.nextAt ?? Infinity) - reply.now
    for (;;) {
      this.#slots.handBackIfStale()
      // Endings may wait for a request to spare, but a lender must not wait for their connections.
      this.#capacity.release(running.endings)
      const isDone = running.size === 0
      if (running.endings.length > 0 || running.hasSaves) {
        if (running.areAllBlocked) return
        if (this.#budget.spare(0) >= 0) return this.#gatherEndings()
      }
      const mayClaim = (this.#claim()?.slots ?? 0) > 0
      if (mayClaim ? reply.again || this.#isNudged : isDone) return
      let dueAt = this.#heartbeatAt
      if (mayClaim && timerAt <= this.#stayUntil) dueAt = Math.min(dueAt, timerAt)
      else if (isDone) return
      const { renewedAt } = this.#lease
      const paced = (wanted?: number, horizon = Infinity) =>
        this.#budget.reportInterval(Math.min(horizon, running.horizon), running.size, wanted)
      if (this.#hasProgress) dueAt = Math.min(dueAt, renewedAt + paced())
      if (!isDone) dueAt = Math.min(dueAt, running.outputs.dueAt(renewedAt, paced))
      if (clock.now() >= dueAt) return
      this.#fruitless.reset()
      this.#capacity.giveBack(this.#slots.held, this.#isNudged || this.#hasBacklog)
      await this.#alarm.sleepUntil(Math.min(dueAt, this.#capacity.handOverAt, reserve.expiresAt))
    }
  }

  /**
   * Jobs that end one by one would each cost an exchange. With jobs in reserve, waiting idles no
   * slot. Without, it lasts a tenth of a run behind a backlog.
   */
  async #gatherEndings(): Promise<void> {
    const { running, reserve } = this.#slots
    if (reserve.size > 0 && reserve.isLow) return
    const took = this.#hasBacklog ? (running.endings[0]?.took ?? 0) : 0
    const wanted = Math.max(took / 10, reserve.size > 0 ? GATHERING_WITH_RESERVE : MIN_GATHERING)
    await atMost(
      this.#engine.clock,
      Math.min(wanted, MAX_GATHERING, this.#engine.settings.lease / 10),
      new Promise<void>((resolve) => {
        this.#stopGathering = resolve
      }),
    )
  }
}

/** Runs a worker in the current invocation. `onStart` gets its `nudge`. */
export function runWorker(
  engine: Engine,
  settings: WorkerSettings,
  meter: Meter,
  onStart?: (nudge: () => void) => void,
): Promise<WorkReport> {
  let worker: Worker | undefined
  return engine.invoke({ meter, onAdded: () => worker?.nudge() }, (inside) => {
    worker = new Worker(inside, settings, meter)
    onStart?.(worker.nudge)
    return worker.work()
  })
}

export async function work(engine: Engine, options: WorkOptions = {}): Promise<WorkReport> {
  const settings = parseWorkOptions(engine, options)
  return runWorker(engine, settings, { left: settings.subrequests })
}
