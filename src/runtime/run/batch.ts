// The items of a batch task's run: which of them reach it, and how each one's job ends.
import type { Engine } from '../../engine/engine.ts'
import { DeferError, NonRetryableError, RetryError } from '../../errors.ts'
import { decodeValue } from '../../store/codec.ts'
import { unescapeText } from '../../store/keys.ts'
import { errorOutcome, unstoredOutcome } from '../../store/outcome.ts'
import type { When } from '../../store/protocol.ts'
import type { Delivery, Ending } from '../../store/worker-protocol.ts'
import { describeError } from '../../support/describe-error.ts'
import { validateArguments } from '../../tasks/arguments.ts'
import type { Log } from '../../telemetry/logger.ts'
import { fateOf } from '../context/fate.ts'
import { logOf } from '../context/log.ts'
import { backOffFor } from '../context/spending.ts'
import type { Claim, RunState } from '../context/state.ts'
import { retryTime } from '../rescheduling.ts'
import { refusedArguments, regroup, waitForNewerCode } from './admission.ts'
import type { EndingDetails, Failure } from './ending.ts'
import { storeResult } from './results.ts'

function isSettled(result: unknown): result is PromiseSettledResult<unknown> {
  if (typeof result !== 'object' || result === null) return false
  const { status, ...rest } = result as { status?: unknown }
  const fields = Object.keys(rest).join()
  return status === 'fulfilled' ? fields === 'value' : status === 'rejected' && fields === 'reason'
}

/** What each result of a batch fails its item with, if it does. */
export function failuresOf(results: unknown[]): (Failure | undefined)[] {
  // A result of the task's own may have a `status`, but then its neighbours seldom have the same shape.
  const areSettled = results.every(isSettled)
  return results.map((result) => {
    if (areSettled && isSettled(result) && result.status === 'rejected')
      return { error: result.reason }
    const value = areSettled ? (result as PromiseFulfilledResult<unknown>).value : result
    return value instanceof Error ? { error: value } : undefined
  })
}

export class Batch {
  readonly #engine: Engine
  readonly #claim: Claim
  readonly #state: RunState
  readonly #log: Log
  readonly #jobs: Delivery[]
  readonly #admitted: Delivery[] = []
  readonly #details = new Map<Delivery, EndingDetails>()
  /** By attempt, so that the items of a failed batch come back together. */
  readonly #retryTimes = new Map<number, When>()

  constructor(engine: Engine, claim: Claim, state: RunState) {
    this.#engine = engine
    this.#claim = claim
    this.#state = state
    this.#log = logOf(state)
    this.#jobs = [claim.job, ...(claim.job.otherItems ?? [])]
  }

  /** The arguments of the items that are fit to run. */
  async admit(): Promise<unknown[]> {
    const items: unknown[] = []
    for (const job of this.#jobs) {
      const claim = { ...this.#claim, job }
      try {
        const args = await validateArguments(claim.task.args, decodeValue('args', job.args))
        const refusal = regroup(this.#engine, claim, args)
        if (refusal) this.#details.set(job, refusal)
        else this.#admitted[items.push(args) - 1] = job
      } catch (error) {
        const waiting = waitForNewerCode(claim, error)
        this.#details.set(job, waiting ?? this.#failure(job, refusedArguments(error)))
      }
    }
    return items
  }

  /** Takes what `run` returned. */
  async collect(results: unknown): Promise<void> {
    const count = this.#admitted.length
    if (results !== undefined && (!Array.isArray(results) || results.length !== count)) {
      const given = Array.isArray(results)
        ? `${results.length} results`
        : 'something other than a list'
      throw new Error(
        `The batch returned ${given} for ${count} items. Return nothing, or one result or Error for each.`,
      )
    }
    const failures = failuresOf(results ?? [])
    const storing = this.#admitted.map(async (job, index) => {
      const result = (results as unknown[] | undefined)?.[index]
      const failure = failures[index]
      if (failure) {
        const details = this.#failure(job, failure.error)
        backOffFor(this.#state, failure.error, details.retry)
        return void this.#details.set(job, details)
      }
      const stored = await storeResult(this.#engine, job, result)
      const outcome = typeof stored === 'string' ? stored : unstoredOutcome(stored)
      this.#details.set(job, { as: 'completed', outcome })
    })
    await Promise.all(storing)
  }

  /** `failure` is what the run as a whole threw. */
  endings(took: number, failure: Failure | undefined): Ending[] {
    const state = this.#state
    if (!failure)
      this.#log.info('batch completed', {
        took,
        items: (state.args as unknown[] | undefined)?.length,
      })
    const recent = state.logs?.toText()
    return this.#jobs.map((job) => {
      const details =
        this.#details.get(job) ??
        (failure && !state.isLost ? this.#shared(job, failure.error) : { as: 'lost' as const })
      if (failure && job === this.#admitted[0]) backOffFor(state, failure.error, details.retry)
      const logs = details.as === 'failed' || details.as === 'retry' ? recent : undefined
      return { key: job.key, task: job.task, token: this.#claim.token, took, logs, ...details }
    })
  }

  #failure(job: Delivery, thrown: unknown, isLogged = true): EndingDetails {
    const { task } = this.#claim
    const { attempt = 1 } = job
    const fate = fateOf(thrown, attempt < task.retry.attempts)
    if (fate.as === 'deferred') return { ...fate, reason: 'deferred' }
    if (thrown instanceof DeferError) return this.#failure(job, fate.error)
    const error = describeError(thrown)
    const fields = { key: unescapeText(job.key), attempt, error }
    if (fate.as === 'failed') {
      this.#log.error('job failed', fields)
      return { as: 'failed', outcome: errorOutcome(error) }
    }
    const isOwn = isLogged || thrown instanceof RetryError
    const retry =
      (isOwn ? undefined : this.#retryTimes.get(attempt)) ??
      retryTime(task, attempt, thrown, this.#log)
    if (!isOwn) this.#retryTimes.set(attempt, retry)
    if (isLogged) this.#log.warn('job will be retried', { ...fields, ...retry })
    return { as: 'retry', outcome: errorOutcome(error), retry }
  }

  /** Any item may be to blame, so each comes back in a smaller batch, and fails for good only alone. */
  #shared(job: Delivery, thrown: unknown): EndingDetails {
    const size = this.#admitted.length
    if (size <= 1) return this.#failure(job, thrown)
    if (job === this.#admitted[0] && !(thrown instanceof DeferError))
      this.#log.warn('batch failed', { items: size, error: describeError(thrown) })
    if (thrown instanceof DeferError || thrown instanceof RetryError)
      return this.#failure(job, thrown, false)
    const left = this.#claim.task.retry.attempts - (job.attempt ?? 1)
    const batchMax = left <= 1 ? 1 : Math.floor(Math.sqrt(size))
    // A deferral would say that they had not run, so they could expire and would get their rate back.
    if (left <= 0 || thrown instanceof NonRetryableError) {
      const outcome = errorOutcome(describeError(thrown))
      return { as: 'retry', outcome, retry: { after: 0 }, batchMax }
    }
    return { ...this.#failure(job, thrown, false), batchMax }
  }
}
