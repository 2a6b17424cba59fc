// `step.run`: attempts at a function, each with its own timeout and dependencies.
import { DeferError, JobFailedError } from '../../errors.ts'
import { decodeValue, encodeValue } from '../../store/codec.ts'
import { type StepRecord, undoId } from '../../store/flow.ts'
import { readError } from '../../store/outcome.ts'
import { checkFunction, checkInteger, checkOptions } from '../../support/check.ts'
import { describeError } from '../../support/describe-error.ts'
import { fingerprint } from '../../support/ids.ts'
import { formatDuration, parseDuration } from '../../support/time.ts'
import { checkCost } from '../../tasks/limits/rate-limit.ts'
import { mergeRetry } from '../../tasks/policy.ts'
import { parseRetry } from '../../tasks/retry.ts'
import type { Definition } from '../../tasks/task.ts'
import { traceStep } from '../../telemetry/tracing.ts'
import type { StepContext, StepOptions } from '../../types/steps.ts'
import { changeProgress } from '../context/effects.ts'
import { streamOf } from '../context/output.ts'
import { checkIsPriced, spend } from '../context/spending.ts'
import { type Claim, currentAttempt, named, type StepAttempt } from '../context/state.ts'
import { labelOf, MAX_SAVED_BYTES, stepFault } from './faults.ts'
import { take } from './given.ts'
import { readNote } from './note.ts'
import type { Pass } from './pass.ts'
import type { Behaviour, Reached } from './reached.ts'
import { afterFailure } from './step-failure.ts'

type Policy = Pick<Definition, 'retry' | 'timeout' | 'subrequests'> & Pick<StepOptions, 'cost'>

const bytesOf = (text = '') => new TextEncoder().encode(text).length

function parsePolicy(claim: Claim, options: StepOptions): Policy {
  const { task } = claim
  checkOptions('options', options, ['retry', 'timeout', 'subrequests', 'cost', 'undo'])
  if (options.cost !== undefined) checkIsPriced('cost', claim)
  const { retry, timeout = task.timeout, subrequests = task.subrequests } = options
  if (retry !== undefined) parseRetry(retry)
  const { custom, delay, ...inherited } = task.retry
  const defaults = { ...inherited, delay: (custom as never) ?? delay }
  return {
    retry: retry === undefined ? task.retry : parseRetry(mergeRetry(retry, defaults)),
    timeout: parseDuration('timeout', timeout, 1),
    subrequests: checkInteger('subrequests', subrequests, 0, 1_000_000),
    cost: options.cost === undefined ? undefined : checkCost('cost', options.cost),
  }
}

/** Job ids start again when Redis is flushed, and repeat between queues, so they are not enough. */
function idempotencyKey({ engine, journal, born }: Pass, { id }: Reached): string {
  const text = `${engine.settings.name} ${id}`
  const digest = fingerprint(text) + fingerprint([...text].reverse().join(''))
  return `${journal.flow.id}-${born.toString(36)}-${Number.parseInt(id, 10)}-${digest}`
}

/** Returns the encoded result. What the step used is disposed of before that can be saved. */
async function attemptOnce(
  pass: Pass,
  step: Reached,
  fn: (step: StepContext) => unknown,
  attempt: StepAttempt,
  number: number,
): Promise<string> {
  const { state, budget } = pass
  const { clock } = state.surroundings
  const startedAt = clock.now()
  let controller: AbortController | undefined
  let cancelTimer: (() => void) | undefined
  const context: StepContext = {
    attempt: number,
    stream: streamOf(state, attempt),
    spend: (total) => spend(state, total, attempt.payment),
    get id() {
      return idempotencyKey(pass, step)
    },
    get signal() {
      controller ??= new AbortController()
      return AbortSignal.any([state.signal, controller.signal])
    },
  }
  budget.attempts.add(attempt)
  budget.moveDeadline()
  const running = new Promise((resolve, reject) => {
    const check = () => {
      const left = attempt.deadline - clock.now()
      if (left > 0) {
        cancelTimer = clock.after(left, check)
        return
      }
      attempt.timedOutAt = clock.now()
      const message = `${labelOf(step.name)} took longer than its timeout of ${formatDuration(attempt.deadline - startedAt)}.`
      const error = named('TimeoutError', message)
      reject(error)
      controller ??= new AbortController()
      controller.abort(error)
    }
    check()
    // support/stack.ts knows this frame by its name, which a minifier leaves.
    const marked = { tickworkStep: () => fn(context) }
    const call = async () => currentAttempt.with(attempt, marked.tickworkStep)
    traceStep(step.name, number, call).then(resolve, reject)
  })
  try {
    const value = await running
    const text = encodeResult(value)
    const fault = await attempt.dependencies?.close()
    if (fault) throw fault.error
    attempt.endedAs = 'completed'
    return text
  } catch (error) {
    await attempt.dependencies?.close({ error })
    throw error
  } finally {
    cancelTimer?.()
    attempt.endedAs ??= 'failed'
    budget.attempts.delete(attempt)
    budget.moveDeadline()
  }
}

/** Another attempt would do the work again, only to return the same. */
function encodeResult(value: unknown): string {
  try {
    return encodeValue('result', value)
  } catch (error) {
    throw stepFault('ValidationError', describeError(error).message)
  }
}

export function runStep(
  pass: Pass,
  fn: (step: StepContext) => unknown,
  options: StepOptions & { undo?: unknown },
): Behaviour<unknown> {
  const { state, budget, journal, payments } = pass
  const { undo, cost, ...rest } = options ?? {}
  const given = take(() => {
    checkFunction('fn', fn)
    if (undo !== undefined) checkFunction('undo', undo)
    return parsePolicy(pass.claim, options)
  })
  return {
    async advance(step) {
      const open = pass.journal.open.get(step.id)
      if ((open?.wakeAt ?? 0) > pass.budget.now) return pass.wait(step, false)
      const policy = given()
      if (undo && !journal.marks.has(undoId(step.id))) {
        if (budget.takeRequest()) pass.save(step, { id: step.id, weight: 4, bytes: 0 })
        return
      }
      if (!payments.hasAsked(step) && !budget.takeAttempt(step.name, policy))
        return payments.giveBack(step, policy.cost ?? 0)
      const payment = policy.cost ? payments.take(step, policy.cost) : { paid: 0, paidAt: 0 }
      if (!payment) return
      state.isReplaying = step.isWaiting = false
      const number = open?.attempt ?? 1
      const record: StepRecord = {
        id: step.id,
        kind: 'run',
        at: open?.at ?? budget.now,
        attempt: number,
      }
      const attempt: StepAttempt = {
        state,
        deadline: state.surroundings.clock.now() + policy.timeout,
        step: step.id,
        payment,
        onExtended: () => budget.moveDeadline(),
      }
      const startedAt = budget.now
      try {
        const value = await attemptOnce(pass, step, fn, attempt, number)
        if (!pass.isUndoing && pass.savedBytes + bytesOf(value) > MAX_SAVED_BYTES) {
          const message = `The result of step ${JSON.stringify(step.name)} takes the job past 8 MB of saved values. Store it elsewhere and return a reference.`
          throw stepFault('StepLimitError', message)
        }
        Object.assign(record, { state: 'completed', value })
      } catch (error) {
        if (state.aborted || attempt.isMisused) return
        state.output?.withdraw(attempt)
        const failure = afterFailure(pass, step, policy, { number, startedAt, thrown: error })
        if (!failure) return
        if (error instanceof DeferError && payment.paid > 0 && !payment.isSettled)
          spend(state, 0, payment)
        Object.assign(record, failure)
      }
      // Part of its work was refused, so a replay must do it again.
      if (attempt.isMisused) return
      const effects = record.state && attempt.effects
      const added = attempt.effects?.progress?.current
      if (effects) pass.journal.counted.add(step.id)
      else if (added) changeProgress(state, { current: -added })
      // The store replaces the note of a step that waits for its retry.
      const { accepted } = readNote(open?.note) ?? {}
      // The letter of an undo that has failed is a copy of the job.
      const copied = pass.isUndoing && record.state === 'failed' ? pass.claim.job.args.length : 0
      const size = { weight: copied ? 20 : 4, bytes: bytesOf(record.value) + copied }
      pass.save(step, { id: step.id, record, ...size }, { effects, accepted })
    },
    undo:
      typeof undo === 'function'
        ? {
            options: rest,
            run({ id }, context) {
              const entry = journal.entries.get(id)
              const isSaved = entry?.state === 'completed'
              return undo(isSaved ? decodeValue('result', entry.value) : undefined, context)
            },
          }
        : undefined,
    read(entry) {
      if (entry.state === 'failed')
        throw new JobFailedError(state.facts.key, readError(entry.value))
      return decodeValue('result', entry.value)
    },
  }
}
