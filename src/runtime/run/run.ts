import type { Engine } from '../../engine/engine.ts'
import { NonRetryableError, RetryError } from '../../errors.ts'
import { decodeValue, encodeValue } from '../../store/codec.ts'
import { unescapeText } from '../../store/keys.ts'
import type { Ending } from '../../store/worker-protocol.ts'
import { inCleanContext } from '../../support/ambient.ts'
import { atMost } from '../../support/clock.ts'
import { describeError } from '../../support/describe-error.ts'
import { validateArguments } from '../../tasks/arguments.ts'
import { traceRun } from '../../telemetry/tracing.ts'
import type { TaskContext } from '../../types/context.ts'
import { createContext } from '../context/context.ts'
import { warnOfRefusedArguments } from '../context/effects.ts'
import { logOf } from '../context/log.ts'
import { type AbortCause, type Claim, RunState, type Surroundings } from '../context/state.ts'
import { currentBranch, DETACHED, trunk } from '../steps/branch.ts'
import { labelOf, stepFault } from '../steps/faults.ts'
import { warnOfStepAfterReturn } from '../steps/loose-steps.ts'
import type { Pass, Stop } from '../steps/pass.ts'
import { Passes, refusalOfSteps } from '../steps/passes.ts'
import { createStep } from '../steps/step.ts'
import { undoSteps } from '../steps/undos.ts'
import {
  type Refusal,
  refusedArguments,
  regroup,
  waitForNewerCode,
  warnIfNotDebounced,
} from './admission.ts'
import { Batch } from './batch.ts'
import { endingOf, type Failure } from './ending.ts'
import { argumentsOf, noteArguments } from './kept-arguments.ts'
import { resultError, type Stored, storeResult } from './results.ts'

/** After its signal, how long a task, its middleware and its clean-up each have to finish. */
const GRACE = 200

/** One attempt at a job, from its claim to an ending that the worker can record. */
export class Run {
  readonly claim: Claim
  readonly state: RunState
  readonly #engine: Engine
  readonly #ctx: TaskContext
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
  /** When the run began. It is set once the call of the task has given its promise. */
  #calledAt: number | undefined
  #isInTask = false
  #isInPass = false
  /** A misuse of steps, which fails the job whoever catches it. */
  #misuse: Failure | undefined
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
        key: unescapeText(job.undoOf ?? job.key),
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
    this.state.claim = claim
    this.state.isReplaying = job.flow?.born !== undefined
    this.#ctx = createContext(this.state, () =>
      createStep({
        state: this.state,
        enterPass: (name) => this.#enterPass(name),
        fail: (error) => this.#failForMisuse(error),
        stop: (error) => this.#stop(error),
      }),
    )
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
    if (this.#isCutOff || (cause === 'timeout' && this.pass?.outlastsDeadline())) return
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
      await inCleanContext(() =>
        traceRun(this.#engine.settings.name, state.facts, this.claim.job.trace, () =>
          this.claim.task.batch ? this.#produceBatch() : this.#produce(),
        ),
      )
    } catch (error) {
      if (state.parking) logOf(state).warn('middleware threw after the job had parked', { error })
      else if (this.#stored === undefined) this.#failure = this.#misuse ?? { error }
      // A task that its steps have stopped never gets to have them checked.
      if (state.repeat?.args && !state.aborted) await this.#checkNextArguments(state.repeat.args)
    }
    if (state.dependencies) await this.#dispose(this.#failure)
    this.#end(this.#failure)
  }

  /** A saved step may have worked through these, and must not be rolled back. */
  async #dispose(failure: Failure | undefined): Promise<void> {
    await this.state.dependencies?.close(this.pass?.hasSaved ? undefined : failure)
  }

  #failForMisuse(error: unknown): boolean {
    // That may be what the job failed of, and it must not keep the undos from running.
    if (this.pass?.isUndoing && !this.state.attempt) return false
    this.#misuse ??= { error }
    if (this.#isInPass) this.pass?.fail(error)
    return true
  }

  #stop(error: unknown): boolean {
    if (!this.#failForMisuse(error)) return false
    // Before the first step there is no pass to end the task's call.
    if (!this.#isInPass) this.#interrupt?.(error)
    return true
  }

  #openPasses(): Passes {
    this.#passes ??= new Passes(this.#engine, this.claim, this.state)
    return this.#passes
  }

  #enterPass(name: string): Pass | undefined {
    const onStopped = this.#stopCall
    // Once the task has ended, all that the run still waits for is its middleware.
    if (!onStopped || (!this.#isInTask && !this.#hasEnded && currentBranch() !== DETACHED)) {
      const message = `${labelOf(name)} was called outside the task's run. Middleware and dependencies have no steps.`
      throw stepFault('ValidationError', message)
    }
    if (this.#isInPass) return this.pass
    const refusal = refusalOfSteps(this.claim)
    if (refusal) throw refusal
    if (!this.#isInTask) return void warnOfStepAfterReturn(this.state, name)
    const passes = this.#openPasses()
    noteArguments(passes.journal, this.claim, this.state.args)
    const pass = passes.begin({ calledAt: this.#calledAt, onStopped })
    this.#isInPass = true
    this.state.isFinal = (error) =>
      !(error instanceof RetryError) && pass.blame.stepBehind(error) !== undefined
    return pass
  }

  async #produceBatch(): Promise<void> {
    const { state } = this
    this.#batch = new Batch(this.#engine, this.claim, state)
    const items = await this.#batch.admit()
    if (items.length === 0) return
    state.args = items
    const results = await this.#throughMiddleware(() => this.#callTask())
    if (this.#misuse) throw this.#misuse.error
    if (state.aborted && !this.#hasReturned) throw state.aborted.reason
    await this.#batch.collect(results)
  }

  async #produce(): Promise<void> {
    const { state } = this
    const { job, task } = this.claim
    let refusal: unknown
    try {
      state.args = decodeValue('args', job.args)
      const validated = argumentsOf(this.claim, state.args, () => this.#openPasses().journal)
      state.args = validated instanceof Promise ? await validated : validated
      state.loggedArgs = () => task.logArgs(state.args)
      this.#refusal = regroup(this.#engine, this.claim, state.args)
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
    if (this.#misuse) throw this.#misuse.error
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
    return middleware.length > 0 ? trunk.tickworkTask(() => next(0)) : innermost()
  }

  /** Rejects when the run is cut off, so middleware sees the end of a task that hangs. */
  #callTask(): Promise<unknown> {
    const { state } = this
    const call = async () => {
      // Middleware may call the task more than once.
      this.#hasReturned = this.#isInPass = false
      this.#isInTask = true
      this.#calledAt = undefined
      try {
        const run = () => this.claim.task.run(state.args, this.#ctx)
        const undoing = this.claim.job.undoOf === undefined ? undefined : this.#enterPass('undo')
        const running = undoing ? undoSteps(undoing, run) : trunk.tickworkTask(run)
        this.#calledAt = state.startedAt
        const value = await running
        this.#isInTask = false
        if (this.#isInPass) await this.#closePass()
        if (state.aborted) throw state.aborted.reason
        this.#hasReturned = true
        state.isUndone = undoing !== undefined
        return value
      } finally {
        this.#isInTask = false
        if (this.#isInPass) await this.pass?.close(false)
        if (state.repeat?.args) await this.#checkNextArguments(state.repeat.args)
      }
    }
    return new Promise((resolve, reject) => {
      if (state.parking) return resolve(undefined)
      if (this.#misuse) return reject(this.#misuse.error)
      this.#interrupt = reject
      this.#stopCall = (how) => {
        if ('error' in how) {
          if (how.error instanceof NonRetryableError) this.#misuse ??= how
          return reject(how.error)
        }
        state.parking = how.parking
        state.isReplaying = false
        resolve(undefined)
      }
      call().then(resolve, (error) => reject(state.aborted?.reason ?? error))
    })
  }

  async #closePass(): Promise<void> {
    await this.pass?.close(!this.pass.isUndoing)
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
      warnOfRefusedArguments(this.state, error)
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
    if (this.#batch) return this.#batch.endings(took, failure)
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
