// Judges each run and each step as it starts. It throws nothing, since a task would catch that.
import { blocks, bucketOf, lineOf, TASKS } from './catalogue.ts'
import { idOf, isLive } from './model.ts'

const isEarlier = (a, b) => (a.place[0] - b.place[0] || a.place[1] - b.place[1]) < 0

export class Witness {
  /** [invariant, detail] */
  broken = []
  /** { earlier, later, at }: jobs that must turn out to have ended when a later one began. */
  overtaken = []
  #passes = new Set()
  /** By process, what holds once the store has heard from it. */
  #unheard = new Map()

  constructor(world) {
    this.world = world
  }

  #ensure(condition, invariant, detail) {
    if (!condition) this.broken.push([invariant, detail])
  }

  /** The process has come to rest, with nothing left to send. */
  hasRested(process) {
    for (const apply of this.#unheard.get(process) ?? []) if (!process.isCutOff) apply()
    this.#unheard.delete(process)
  }

  #onceHeard(process, ...effects) {
    this.#unheard.set(process, [...(this.#unheard.get(process) ?? []), ...effects])
  }

  #running = () => [...this.#passes].filter(({ process }) => !process.isCutOff)

  #checkOrder(job) {
    const { model, now, tally } = this.world
    const line = lineOf(job)
    const rival = this.#running().find((pass) => lineOf(pass.as) === line)
    this.#ensure(!rival, 'order', `${job.id} ran beside ${rival?.as.id}`)
    this.#ensure(!job.passedBy, 'order', `${job.id} ran after ${job.passedBy} had begun`)
    const blocker = model.withLetters.find((other) => blocks(other) && lineOf(other) === line)
    this.#ensure(!blocker, 'letters block', `${job.id} passed the letter of ${blocker?.id}`)
    if (job.hasBegun) return
    for (const other of model.live.filter((it) => it !== job && lineOf(it) === line)) {
      if (!other.hasBegun && !isEarlier(other, job)) continue
      other.passedBy = job.id
      this.overtaken.push({ earlier: other, later: job, at: now })
      tally.turns++
    }
  }

  #checkLimits(job) {
    const { allowances, now } = this.world
    const early = allowances.closedUntil(job) - now
    this.#ensure(early <= 0, 'back-off', `${job.id} started ${early} ms before its back-off ended`)
    const beside = this.#running().filter((pass) => bucketOf(pass.as) === bucketOf(job)).length
    const max = allowances.maxOf(job, 'concurrency') ?? Infinity
    this.#ensure(beside < max, 'concurrency', `${job.id} started beside ${beside}, of ${max}`)
  }

  #pay(job, what, cost) {
    const { allowances, now } = this.world
    const [used, max] = [allowances.usedBy(job, now), allowances.maxOf(job, 'rateLimit')]
    const detail = `${what} started at a cost of ${cost}, with ${used} of ${max} used`
    this.#ensure(cost === 0 || used + cost <= max, 'room for the cost', detail)
    return allowances.pay(job, cost, now)
  }

  /** Returns what the run pays, if it is certain to. A job that resumes pays nothing. */
  #admit(job, ctx) {
    job.key ??= ctx.key
    this.#ensure(job.key === ctx.key, 'each publication once', `${job.id} has two keys`)
    this.#ensure(!job.doom, 'cancelled jobs stay so', `${job.id} started`)
    this.#ensure(isLive(job) && !job.isGone, 'ended jobs stay so', `${job.id} started`)
    if (lineOf(job)) this.#checkOrder(job)
    job.hasBegun = true
    if (!TASKS[job.task].rateLimit) return undefined
    this.#checkLimits(job)
    if (job.args.steps.length > 0 && job.paidAttempts.has(ctx.attempt)) return undefined
    job.paidAttempts.add(ctx.attempt)
    return this.#pay(job, job.id, job.args.tokens)
  }

  begin(ctx, process) {
    const { world } = this
    const { allowances, tally } = world
    // A child may run before the model has seen it.
    const job = world.model.jobs.get(idOf(ctx)) ?? { task: ctx.task, endings: new Set() }
    const payment = job.id && this.#admit(job, ctx)
    // The job's arguments may change before an old run of it has ended.
    const as = { id: job.id, task: job.task, user: job.user }
    const [entry, raises, received] = [{ process, as }, [], []]
    const { endings } = job
    this.#passes.add(entry)
    tally.runs++
    return {
      payment,
      countTry: () => (process.isCutOff ? job.tries : job.tries++),
      receives(id) {
        received.push(id)
        if (!process.isCutOff) job.received = received
      },
      startsStep: (name, cost) => {
        tally.paidSteps++
        return process.isCutOff ? { cost } : this.#pay(as, `${name} of ${job.id}`, cost)
      },
      spends(paid, total) {
        const [{ cost }, at] = [paid, world.now]
        Object.assign(paid, { cost: Math.min(cost, total), isSettled: true })
        if (total > cost) raises.push(() => allowances.pay(as, total - cost, at))
        return total
      },
      backsOff: (after) => {
        const until = world.now + after
        this.#onceHeard(process, () => allowances.close(as, until))
        tally.backOffs++
      },
      end: (how) => {
        this.#passes.delete(entry)
        endings.add(how)
        if (how === 'deferred' && payment && !payment.isSettled) payment.cost = 0
        if (!job.doom && !job.isGone) this.#onceHeard(process, ...raises)
      },
    }
  }
}
