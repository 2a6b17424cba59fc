import type { Engine } from '../engine/engine.ts'
import { NonRetryableError, ValidationError } from '../errors.ts'
import { decodeValue, encodeValue } from '../store/codec.ts'
import { unescapeText } from '../store/keys.ts'
import { errorOutcome } from '../store/outcome.ts'
import type { Delivery, Ending } from '../store/protocol.ts'
import { within } from '../support/check.ts'
import { atMost } from '../support/clock.ts'
import { describeError } from '../support/describe-error.ts'
import { validateArguments } from '../tasks/arguments.ts'
import type { Definition } from '../tasks/task.ts'
import { traceRun } from '../telemetry/tracing.ts'
import { RunContext } from './context.ts'
import { nextOccurrence, retryTime } from './next-run.ts'
import { storeResult } from './results.ts'
import { type AbortCause, RunState, type Surroundings } from './run-state.ts'

/** After its signal, how long a task, its middleware and its clean-up each have to finish. */
const GRACE = 200

export interface Claim {
  job: Delivery
  task: Definition
  token: string
  /** By Redis's clock. */
  claimedAt: number
}

/** Arguments that do not fit now will not fit on a retry either. */
function refusedArguments(error: unknown): unknown {
  if (!(error instanceof ValidationError)) return error
  return Object.assign(new NonRetryableError(error.message), { name: error.name })
}

/** One attempt at a job, from its claim to an ending that the worker can settle. */
export class Run {
  readonly claim: Claim
  readonly state: RunState
  readonly #engine: Engine
  readonly #ctx: RunContext
  readonly #onEnd: (run: Run, ending: Ending) => void
  #finished: Promise<void> | undefined
  #interrupt: ((reason: unknown) => void) | undefined
  /** What the task returned, and that as an outcome; the latter only once the run has succeeded. */
  #returned: unknown
  #outcome: string | undefined
  #nextArgs: string | undefined
  #isCutOff = false
  #hasEnded = false

  constructor(
    engine: Engine,
    surroundings: Surroundings,
    claim: Claim,
    onEnd: (run: Run, ending: Ending) => void,
  ) {
    const { job, task } = claim
    this.claim = claim
    this.#engine = engine
    this.#onEnd = onEnd
    this.state = new RunState(
      {
        key: unescapeText(job.key),
        task: job.task,
        attempt: job.attempt ?? 1,
        attempts: task.retry.attempts,
        redelivered: job.crashes !== undefined,
        timeout: task.timeout,
      },
      surroundings,
    )
    this.#ctx = new RunContext(this.state)
  }

  /** The time at which it must next be cut off. */
  get deadline(): number {
    return this.#isCutOff ? Infinity : this.state.deadline
  }

  start(): void {
    this.state.setBusy(true)
    this.#finished = this.#execute()
  }

  /** Fires the signal and ends the run soon, whether or not the task heeds it. */
  async cutOff(cause: AbortCause): Promise<void> {
    if (this.#isCutOff) return
    this.#isCutOff = true
    this.state.abort(cause)
    const { clock } = this.#engine
    const finished = this.#finished ?? Promise.resolve()
    const reason = this.state.aborted?.reason
    await atMost(clock, GRACE, finished)
    this.#interrupt?.(reason)
    await atMost(clock, GRACE, finished)
    if (this.state.dependencies) await atMost(clock, GRACE, this.state.dependencies.close())
    this.#end(this.#outcome === undefined ? { error: reason } : undefined)
  }

  async #execute(): Promise<void> {
    const { state } = this
    let failure: { error: unknown } | undefined
    try {
      await traceRun(this.#engine.settings.name, state.facts, this.claim.job.trace, () =>
        this.#throughMiddleware(),
      )
    } catch (error) {
      failure = { error }
      this.#outcome = undefined
    }
    if (state.dependencies) await state.dependencies.close()
    this.#end(failure)
  }

  async #throughMiddleware(): Promise<void> {
    const { middleware = [] } = this.#engine.options
    let produced: unknown
    const next = async (index: number): Promise<unknown> => {
      const wrapper = middleware[index]
      const value = wrapper
        ? await wrapper(this.#ctx, () => next(index + 1))
        : await this.#interruptibly()
      if (!wrapper || value !== undefined) produced = value
      return produced
    }
    const value = await next(0)
    // Middleware may have replaced the result, recovered from an error, or skipped the task.
    if (this.#outcome === undefined || value !== this.#returned) {
      if (this.state.aborted) throw this.state.aborted.reason
      this.#outcome = await storeResult(this.#engine, value)
    }
  }

  /** Rejects when the run is cut off, so middleware sees the end of a task that hangs. */
  #interruptibly(): Promise<unknown> {
    return new Promise((resolve, reject) => {
      this.#interrupt = reject
      this.#callTask().then(resolve, (error) => reject(this.state.aborted?.reason ?? error))
    })
  }

  async #callTask(): Promise<unknown> {
    const { state } = this
    const { job, task } = this.claim
    let args: unknown
    try {
      args = validateArguments(task.args, decodeValue('args', job.args))
      if (args instanceof Promise) args = await args
    } catch (error) {
      throw refusedArguments(error)
    }
    state.loggedArgs = () => task.logArgs(args)
    if (state.surroundings.log.isEnabled('debug')) this.#ctx.log.debug('job started')

    let value: unknown
    try {
      value = await task.run(args, this.#ctx)
    } finally {
      if (state.repeat?.args) await this.#checkNextArguments(state.repeat.args.value)
    }
    if (state.aborted) throw state.aborted.reason
    const outcome = storeResult(this.#engine, value)
    this.#outcome = typeof outcome === 'string' ? outcome : await outcome
    this.#returned = value
    return value
  }

  async #checkNextArguments(args: unknown): Promise<void> {
    try {
      await validateArguments(this.claim.task.args, args)
      this.#nextArgs = encodeValue('args', args)
    } catch (error) {
      throw refusedArguments(within('repeat.withArgs: ', error))
    }
  }

  #end(failure: { error: unknown } | undefined): void {
    if (this.#hasEnded) return
    this.#hasEnded = true
    const { state } = this
    const { job, task, token, claimedAt } = this.claim
    const took = state.surroundings.clock.now() - state.startedAt
    const ending: Ending = { key: job.key, token, as: 'completed', outcome: this.#outcome, took }
    if (state.progress) ending.progress = JSON.stringify(state.progress)

    if (!failure) {
      if (state.surroundings.log.isEnabled('info')) this.#ctx.log.info('job completed', { took })
    } else if (state.aborted && state.aborted.cause !== 'timeout') {
      ending.as = 'lost'
      if (state.aborted.cause === 'cancel') this.#ctx.log.info('job cancelled', { took })
      else this.#ctx.log.warn('job stopped, because its lease was lost', { took })
    } else {
      const error = describeError(failure.error)
      ending.outcome = errorOutcome(error)
      ending.as = state.willRetry(failure.error) ? 'retry' : 'failed'
      if (ending.as === 'failed') this.#ctx.log.error('job failed', { took, error })
      else {
        ending.retry = retryTime(task, state.facts.attempt, failure.error, this.#ctx.log)
        this.#ctx.log.warn('job will be retried', { took, error, ...ending.retry })
      }
    }
    if (ending.as === 'completed' || ending.as === 'failed') {
      ending.next = nextOccurrence(task, job, claimedAt, state.repeat, this.#nextArgs)
      ending.stop = state.repeat?.stop
    }
    this.#onEnd(this, ending)
    state.end()
  }
}
