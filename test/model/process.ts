// One process of a deployment: a real queue with its own clock and its own connection to Redis.
//
// Processes take turns, and each comes to rest before the next moves, which is what lets a seed
// repeat. One whose clock is left behind is frozen, as by SIGSTOP.
import { DeferError, NonRetryableError, task } from '../../src/index.ts'
import { createTestQueue } from '../../src/node/testing/index.ts'
import { DEFERRAL, LEASE, TASKS } from './catalogue.ts'
import { Claims } from './claims.ts'

export const QUEUE = 'model'
/** Far more than any scenario needs. A worker that never rests is cut off here, so that the test ends. */
export const MAX_REQUESTS = 5000

export class Process {
  claims = new Claims(this)
  /** The runs whose task has been called, and that the model has not yet been told of. */
  begun = []
  runs = new Set()
  isCutOff = false
  isFrozen = false
  /** It is cut off after this many more replies. */
  repliesLeft = Infinity
  /** When Redis last heard from it, and how often it has. */
  heardAt = 0
  requests = 0
  #network
  #runOf = new WeakMap()

  /** `network` is { send, fault }, where `fault` is 'twice', 'lost reply' or 'none'. */
  constructor(name, network, { now, retention, tasks = [], overrides = {} }) {
    this.name = name
    this.#network = network
    this.queue = createTestQueue({
      name: QUEUE,
      now: new Date(now),
      lease: LEASE,
      retention,
      redis: { exec: this.#exec(), subscribe() {} },
      tasks: tasks.map((name) => task({ ...TASKS[name], run: this.#run })),
      middleware: [this.#noteEnding],
      ...overrides,
    })
  }

  /** Brings its clock to `now`, and waits until it has nothing more to do. */
  catchUp(now) {
    return this.queue.clock.jump(now - this.queue.clock.now())
  }

  work(options) {
    this.options = options
    // The ticket starts the worker's id, so lapsed workers are recovered in the same order each time.
    this.queue.work({ ...options, ticket: this.name }).then(
      () => Object.assign(this, { hasEnded: true }),
      (error) => Object.assign(this, { hasEnded: true, error }),
    )
  }

  #exec() {
    let isResend = false
    return async (command) => {
      const isExchange = command.at(-3) === 'exchange'
      const [context, input] = isExchange ? command.slice(-2).map((it) => JSON.parse(it)) : []
      if (isExchange) this.claims.sending(context, input)
      const { send, fault } = this.#network
      if (this.isCutOff) throw new Error('fetch failed')
      if (fault === 'twice') await send(command)
      const reply = await send(command)
      // Word of a blocked thread renews no lease, and records no ending.
      if (command.at(-3) === 'blocked') return reply
      if (isExchange) this.claims.sent()
      this.heardAt = +this.queue.clock.now()
      if (++this.requests === MAX_REQUESTS && this.options) this.isCutOff = true
      // Only every other reply is lost, so that the caller's resend gets through.
      isResend = fault === 'lost reply' && !isResend
      if (isResend) throw new Error('fetch failed')
      if (--this.repliesLeft === 0) Object.assign(this, { isCutOff: true, wasCutOff: true })
      if (isExchange) this.claims.answered(input, JSON.parse(reply.slice(1)), this.heardAt)
      return reply
    }
  }

  /** It ignores its signal, which is the hardest case for keeping two runs of a key apart. */
  #run = async (args, ctx) => {
    const { promise, resolve } = Promise.withResolvers()
    const run = Object.assign(this.claims.begin(ctx.key), {
      beganAt: +this.queue.clock.now(),
      signal: ctx.signal,
      delivery: { task: ctx.task, args, attempt: ctx.attempt, redelivered: ctx.redelivered },
      result: `${this.name} ${this.requests}`,
      open: resolve,
    })
    this.#runOf.set(ctx, run)
    this.begun.push(run)
    this.runs.add(run)
    const ending = await promise
    if (ending === 'succeed') return run.result
    if (ending === 'defer' && !TASKS[ctx.task].debounce) throw new DeferError({ after: DEFERRAL })
    throw ending === 'give up' ? new NonRetryableError('Give up.') : new Error('Try again.')
  }

  #noteEnding = async (ctx, next) => {
    const ending = await next().then(
      () => ({ as: 'succeed' }),
      (error) => ({ as: endingOf(error), error }),
    )
    const run = this.#runOf.get(ctx)
    Object.assign(run, { ending: ending.as, endedAfter: this.requests })
    this.runs.delete(run)
    if (ending.error) throw ending.error
  }
}

function endingOf(error) {
  if (error instanceof DeferError) return 'defer'
  if (error instanceof NonRetryableError) return 'give up'
  return ['LeaseLostError', 'JobCancelledError'].includes(error.name) ? 'lost' : 'throw'
}
