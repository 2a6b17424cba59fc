import type { Engine } from '../../engine/engine.ts'
import { decodeValue, encodeValue } from '../../store/codec.ts'
import { unescapeText } from '../../store/keys.ts'
import type { Ending } from '../../store/protocol.ts'
import { atMost } from '../../support/clock.ts'
import { describeError } from '../../support/describe-error.ts'
import { validateArguments } from '../../tasks/arguments.ts'
import { traceRun } from '../../telemetry/tracing.ts'
import { RunContext } from '../context/context.ts'
import { logOf } from '../context/log.ts'
import { type AbortCause, type Claim, RunState, type Surroundings } from '../context/state.ts'
import { stepFault } from '../steps/faults.ts'
import type { Pass, Stop } from '../steps/pass.ts'
import { Passes } from '../steps/passes.ts'
import { createStep } from '../steps/step.ts'
import {
  type Refusal,
  refusedArguments,
  regroup,
  waitForNewerCode,
  warnIfNotDebounced,
} from './admission.ts'
import { Batch } from './batch.ts'
import { endingOf, type Failure } from './ending.ts'
import { resultError, type Stored, storeResult } from './results.ts'

/** After its signal, how long a task, its middleware and its clean-up each have to finish. */
const GRACE = 200

/** One attempt at a job, from its claim to an ending that the worker can record. */
export class Run {
  readonly claim: Claim
  readonly state: RunState
  readonly #engine: Engine
  readonly #ctx: RunContext
  readonly #onEnd: (run: Run, endings: Ending[]) => void
  #finished: Promise<void> | undefined
  #interrupt: ((reason: unknown) => void) | undefined
  /** Whether the task returned in time, and what became of its result. */
  #hasReturned = false
  #stored: Stored | undefined
  /** What the task or its middleware threw. */
  #failure: Failure | undefined
  /** The latest of `repeat.withArgs` to be checked, and its text unless it was refused. */
  #nextArgs: { given: object; text?: string } | undefined
  #refusal: Refusal | undefined
  #batch: Batch | undefined
  #passes: Passes | undefined
  /** Ends the call of the task that is under way, without it. */
  #stopCall: ((how: Stop) => void) | undefined
  #isInPass = false
  #isCutOff = false
  #hasEnded = false

  constructor(
    engine: Engine,
    surroundings: Surroundings,
    claim: Claim,
    onEnd: (run: Run, endings: Ending[]) => void,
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
        redelivered: (job.losses ?? job.crashes) !== undefined,
        timeout: task.timeout,
        dueAt: job.dueAt,
        slot: job.schedule === undefined ? undefined : job.slot,
      },
      surroundings,
    )
    this.state.isReplaying = job.flow?.born !== undefined
    this.#ctx = new RunContext(this.state, () => createStep(() => this.#enterPass()))
  }

  get pass(): Pass | undefined {
    return this.#passes?.current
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
    if (this.#isCutOff || (cause === 'timeout' && this.pass?.budget.outlastSteps())) return
    this.#isCutOff = true
    const { state } = this
    const { clock } = this.#engine
    state.abort(cause)
    const finished = this.#finished ?? Promise.resolve()
    const reason = state.aborted?.reason
    await atMost(clock, GRACE, finished)
    this.#interrupt?.(reason)
    await atMost(clock, GRACE, finished)
    // The work is done, and only what follows it is late.
    if (this.#hasReturned && !this.#failure && state.aborted?.cause === 'timeout')
      this.#stored ??= resultError('its middleware or the results store did not finish in time.')
    const failure =
      this.#stored === undefined && !state.parking
        ? (this.#failure ?? { error: reason })
        : undefined
    if (state.dependencies) await atMost(clock, GRACE, this.#dispose(failure))
    this.#end(failure)
  }

  async #execute(): Promise<void> {
    const { state } = this
    try {
      await traceRun(this.#engine.settings.name, state.facts, this.claim.job.trace, () =>
        this.claim.task.batch ? this.#produceBatch() : this.#produce(),
      )
    } catch (error) {
      if (state.parking) logOf(state).warn('middleware threw after the job had parked', { error })
      else if (this.#stored === undefined) this.#failure = { error }
    }
    if (state.dependencies) await this.#dispose(this.#failure)
    this.#end(this.#failure)
  }

  /** A saved step may have worked through these, and must not be rolled back. */
  async #dispose(failure: Failure | undefined): Promise<void> {
    await this.state.dependencies?.close(this.pass?.hasSaved ? undefined : failure)
  }

  #enterPass(): Pass {
    if (!this.#stopCall)
      throw stepFault(
        'ValidationError',
        "A step was called outside the task's run. Middleware and dependencies have none.",
      )
    this.#passes ??= new Passes(this.#engine, this.claim, this.state)
    if (this.#isInPass && this.pass) return this.pass
    const pass = this.#passes.begin(this.#stopCall)
    this.#isInPass = true
    this.state.isFinal = (error) => pass.blame.stepBehind(error) !== undefined
    return pass
  }

  async #produceBatch(): Promise<void> {
    const { state } = this
    this.#batch = new Batch(this.#engine, this.claim, logOf(state))
    const items = await this.#batch.admit()
    if (items.length === 0) return
    state.args = items
    const results = await this.#throughMiddleware(() => this.#callTask())
    if (state.aborted && !this.#hasReturned) throw state.aborted.reason
    await this.#batch.collect(results)
  }

  async #produce(): Promise<void> {
    const { state } = this
    const { job, task } = this.claim
    let refusal: unknown
    try {
      state.args = decodeValue('args', job.args)
      const validated = validateArguments(task.args, state.args)
      state.args = validated instanceof Promise ? await validated : validated
      state.loggedArgs = () => task.logArgs(state.args)
      this.#refusal = regroup(this.claim, state.args)
    } catch (error) {
      refusal = refusedArguments(error)
      this.#refusal = waitForNewerCode(this.claim, error)
      if (this.#refusal) {
        logOf(state).warn('the arguments passed another schema, so the job waits for newer code', {
          error: describeError(error),
        })
      }
    }
    if (this.#refusal) return
    warnIfNotDebounced(this.#engine, this.claim)
    if (state.surroundings.log.isEnabled('debug')) logOf(state).debug('job started')

    // The refusal is thrown from inside the middleware, which then sees it as any other failure.
    const value = await this.#throughMiddleware(() =>
      refusal ? Promise.reject(refusal) : this.#callTask(),
    )
    if (state.parking) return
    if (state.aborted && !this.#hasReturned) throw state.aborted.reason
    this.#hasReturned = true
    if (state.repeat?.args) await this.#checkNextArguments(state.repeat.args)
    const stored = storeResult(this.#engine, job, value)
    this.#stored = stored instanceof Promise ? await stored : stored
  }

  #throughMiddleware(innermost: () => Promise<unknown>): Promise<unknown> {
    const { middleware = [] } = this.#engine.options
    let produced: unknown
    const next = async (index: number): Promise<unknown> => {
      const wrapper = middleware[index]
      const value = await (wrapper ? wrapper(this.#ctx, () => next(index + 1)) : innermost())
      if (!wrapper || value !== undefined) produced = value
      return produced
    }
    return middleware.length > 0 ? next(0) : innermost()
  }

  /** Rejects when the run is cut off, so middleware sees the end of a task that hangs. */
  #callTask(): Promise<unknown> {
    const { state } = this
    const call = async () => {
      // Middleware may call the task more than once.
      this.#hasReturned = this.#isInPass = false
      try {
        const value = await this.claim.task.run(state.args, this.#ctx)
        if (this.#isInPass) await this.#closePass()
        if (state.aborted) throw state.aborted.reason
        this.#hasReturned = true
        return value
      } finally {
        if (this.#isInPass) await this.pass?.close()
        if (state.repeat?.args) await this.#checkNextArguments(state.repeat.args)
      }
    }
    return new Promise((resolve, reject) => {
      if (state.parking) return resolve(undefined)
      this.#interrupt = reject
      this.#stopCall = (how) => {
        if ('error' in how) return reject(how.error)
        state.parking = how.parking
        state.isReplaying = false
        resolve(undefined)
      }
      call().then(resolve, (error) => reject(state.aborted?.reason ?? error))
    })
  }

  async #closePass(): Promise<void> {
    await this.pass?.close()
    const difference = this.#passes?.difference()
    if (difference) throw difference
  }

  /** Bad arguments for later occurrences undo nothing that this one did, so they do not fail it. */
  async #checkNextArguments(given: { value: unknown }): Promise<void> {
    if (this.#nextArgs?.given === given) return
    this.#nextArgs = { given }
    try {
      await validateArguments(this.claim.task.args, given.value)
      this.#nextArgs.text = encodeValue('args', given.value)
    } catch (error) {
      logOf(this.state).warn('repeat.withArgs was refused, so the job keeps its arguments', {
        error: describeError(error),
      })
    }
  }

  #end(failure: Failure | undefined): void {
    if (this.#hasEnded) return
    this.#hasEnded = true
    this.#onEnd(this, this.#endings(failure))
    this.state.end()
  }

  #endings(failure: Failure | undefined): Ending[] {
    const { state } = this
    const { job, token } = this.claim
    if (this.#refusal) return [{ key: job.key, task: job.task, token, ...this.#refusal }]
    const took = state.surroundings.clock.now() - state.startedAt
    if (this.#batch) return this.#batch.endings(state, took, failure)
    const call = {
      took,
      failure,
      hasReturned: this.#hasReturned,
      stored: this.#stored,
      nextArgs: this.#nextArgs?.text,
    }
    return [endingOf(this.#engine, this, call)]
  }
}
