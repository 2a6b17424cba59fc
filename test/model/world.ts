// A client, its workers and the model, kept in step. `check` follows every move of any of them.
import { LEASE, MAX_HELD_FOR } from './catalogue.ts'
import { compare, observe } from './compare.ts'
import { ensure } from './invariant.ts'
import { shareLimit } from './limits.ts'
import { hasNoRedelivery, isLastDelivery, isSuspect, Model } from './model.ts'
import { MAX_REQUESTS, Process } from './process.ts'

/** Short enough for a worker's heartbeats to keep its lease. */
const STRIDE = 10_000
const MAX_HELD_FOR_EACH_SLOT = 4

export class World {
  workers = []
  submissions = 0
  #launched = 0

  constructor(send, { tasks, retention }, tally) {
    this.tasks = tasks
    this.tally = tally
    this.model = new Model(retention)
    this.network = { send, fault: 'none' }
    this.client = this.spawn('client')
    this.queue = this.client.queue
    this.observer = this.spawn('observer', { network: { send } })
  }

  spawn(name, { network = this.network, tasks = this.tasks } = {}) {
    const { now, retention } = this.model
    return new Process(name, network, { now, retention, tasks })
  }

  get awake() {
    return this.workers.filter((worker) => !worker.isFrozen)
  }

  /** With `diesAfter`, it is cut off if its first burst of requests gets that far. */
  async launch(options, diesAfter = Infinity) {
    const worker = this.spawn(`w${String(++this.#launched).padStart(5, '0')}`)
    this.workers.push(worker)
    worker.repliesLeft = diesAfter
    worker.work(options)
    await this.resume(worker)
    worker.repliesLeft = Infinity
    return worker
  }

  /** Lets one worker do all that it can at the present time. */
  async resume(worker) {
    const { requests } = worker
    const wasSilentTooLong = worker.heardAt + LEASE <= this.model.now
    await worker.catchUp(this.model.now)
    ensure(worker.requests < MAX_REQUESTS, 'workers rest', `${worker.name} asks without end`)
    const isExcused = worker.wasCutOff && worker.error?.code === 'redis-unavailable'
    if (worker.error && !isExcused) throw worker.error
    if (worker.requests > requests) {
      await this.check(wasSilentTooLong && requests > 0)
      if (!worker.isCutOff) this.#checkAttentive(worker)
    }
    const isOverdue = worker.heardAt + LEASE <= this.model.now
    ensure(!isOverdue || worker.runs.size === 0, 'one holder', `${worker.name} outran its lease`)
    if (worker.hasEnded) this.workers.splice(this.workers.indexOf(worker), 1)
  }

  async advance(duration) {
    const end = this.model.now + duration
    while (this.model.now < end) {
      const stride = this.awake.length > 0 ? STRIDE : Infinity
      this.model.now = Math.min(this.model.now + stride, end)
      await Promise.all([this.client, this.observer].map((it) => it.catchUp(this.model.now)))
      for (const worker of this.awake) await this.resume(worker)
    }
  }

  /** Tells the model what the workers have done, and compares it with the queue. */
  async check(mayHaveHandedBack = false) {
    const { model } = this
    this.seen = await observe(this.observer.queue)
    const present = new Set(this.seen.snapshot.workers.map(({ id }) => id))
    const begun = this.workers.flatMap((worker) => worker.begun.splice(0))
    // A worker that cannot reach Redis may still begin what it holds, before its lease lapses.
    for (const run of begun.filter((it) => it.expected)) model.begin(run)
    for (const run of [...model.runs.values()]) {
      const { worker } = run
      const isReported = run.ending && worker.requests > run.endedAfter
      if (isReported) {
        model.end(run, run.ending)
      } else if (!present.has(run.workerId)) {
        const left = worker.heardAt + LEASE - model.now
        ensure(left <= 0, 'one holder', `${run.key} was taken with ${left} ms of its lease left`)
        model.end(run, 'lost')
        this.tally.recovered++
        if (run.mayBeUnstarted) this.tally.excused++
      }
    }
    for (const run of this.workers.flatMap((worker) => worker.claims.untold.splice(0))) {
      // A claim whose reply came too late went back at once.
      if (!run.isAhead && !run.delivery) continue
      model.start(run)
      if (run.delivery) model.begin(run)
      if (run.ending === 'unstarted') model.end(run, run.ending)
      this.tally.starts++
      if (run.isAhead) this.tally.ahead++
      if (isSuspect(run.job) && !run.isAlone) this.tally.suspects++
    }
    compare(model, this.seen, mayHaveHandedBack)
    this.tally.checks++
  }

  /** `held` are the jobs of the worker that has left what is ready. A tick speaks for all workers. */
  ensureNothingReady(moment, { only = this.tasks, held = undefined } = {}) {
    const { model } = this
    const running = [...model.runs.values()].map(({ job }) => job)
    const suspects = running.length > 0 ? model.waiting.filter(isSuspect) : []
    const needsEmptier = (jobs) =>
      suspects.some((it) => isLastDelivery(it) || jobs.some(hasNoRedelivery))
    // A busy worker may be draining for a suspect, and others then leave that job its slots.
    if (held?.length > 0 && needsEmptier(held)) return
    const holdsSuspect = (held ?? running).some(isSuspect)
    const mayLeave = (job) =>
      (suspects.includes(job) && (holdsSuspect || needsEmptier(running))) ||
      (holdsSuspect && hasNoRedelivery(job)) ||
      suspects.some((other) => shareLimit(other, job))
    const ready = model.waiting
      // Whoever works out an occurrence's time does so last, and leaves it to the next tick.
      .filter((job) => !job.isUnplanned && job.plannedAt !== model.now)
      .find((job) => only.includes(job.task) && model.isReady(job) && !mayLeave(job))
    ensure(!ready, 'ready jobs start', `${ready?.key} is ready, but ${moment}`)
  }

  /** A worker that has just heard from Redis knows of its cancellations, and has claimed its fill. */
  #checkAttentive(worker) {
    const runs = [...this.model.runs.values()].filter((run) => run.worker === worker)
    this.#checkReserve(worker, runs)
    const deaf = runs.find((run) => run.isCancelled && !run.ending && !run.signal?.aborted)
    ensure(!deaf, 'cancel signals', `the signal of ${deaf?.key} has not fired`)
    const { concurrency, only } = worker.options
    const isFull = runs.length >= concurrency || runs.some((run) => run.isAlone)
    // One that was silent past its lease is told to leave, whatever is ready.
    const isDismissed = worker.hasEnded && (worker.wasCutOff || worker.wasFrozen)
    if (isFull || isDismissed) return
    this.ensureNothingReady(`${worker.name} left it`, { only, held: runs.map(({ job }) => job) })
  }

  /** A job waits in a worker only briefly, for want of a slot, and while it is still wanted. */
  #checkReserve({ name, options, runs: active }, runs) {
    const { now, isPaused } = this.model
    const reserve = runs.filter((run) => !run.delivery)
    const room =
      active.size < options.concurrency ? 0 : options.concurrency * MAX_HELD_FOR_EACH_SLOT
    ensure(reserve.length <= room, 'claiming ahead', `${name} holds ${reserve.length} jobs idle`)
    const stale = reserve.find(
      (run) => isPaused || run.isDisowned || run.claimedAt + MAX_HELD_FOR <= now,
    )
    ensure(!stale, 'claiming ahead', `${name} has not handed back ${stale?.key}`)
  }

  /** Ends every run that a failure has left open, so that none keeps a timer. */
  async close() {
    for (const worker of this.workers) {
      worker.isCutOff = true
      await worker.catchUp(this.model.now + 2 * LEASE)
    }
  }
}
