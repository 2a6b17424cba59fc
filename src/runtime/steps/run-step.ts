// `step.run`: attempts at a function, each with its own timeout and dependencies.
import { DeferError, JobFailedError } from '../../errors.ts'
import { decodeValue, encodeValue } from '../../store/codec.ts'
import type { StepRecord } from '../../store/flow.ts'
import { errorOutcome, readError } from '../../store/outcome.ts'
import type { When } from '../../store/protocol.ts'
import { checkInteger, checkOptions } from '../../support/check.ts'
import { describeError } from '../../support/describe-error.ts'
import { fingerprint } from '../../support/ids.ts'
import { formatDuration, parseDuration } from '../../support/time.ts'
import { mergeRetry } from '../../tasks/policy.ts'
import { parseRetry } from '../../tasks/retry.ts'
import type { Definition } from '../../tasks/task.ts'
import { traceStep } from '../../telemetry/tracing.ts'
import type { StepContext, StepOptions } from '../../types/steps.ts'
import { fateOf } from '../context/fate.ts'
import { logOf } from '../context/log.ts'
import { currentAttempt, named, type StepAttempt } from '../context/state.ts'
import { retryTime } from '../rescheduling.ts'
import { labelOf, MAX_SAVED_BYTES, stepFault } from './faults.ts'
import type { Behaviour, Pass, Reached } from './pass.ts'

type Policy = Pick<Definition, 'retry' | 'timeout' | 'subrequests'>

const bytesOf = (text = '') => new TextEncoder().encode(text).length

function parsePolicy(task: Definition, options: StepOptions): Policy {
  checkOptions('options', options, ['retry', 'timeout', 'subrequests'])
  const { retry, timeout = task.timeout, subrequests = task.subrequests } = options
  if (retry !== undefined) parseRetry(retry)
  const { custom, delay, ...inherited } = task.retry
  const defaults = { ...inherited, delay: (custom as never) ?? delay }
  return {
    retry: retry === undefined ? task.retry : parseRetry(mergeRetry(retry, defaults)),
    timeout: parseDuration('timeout', timeout, 1),
    subrequests: checkInteger('subrequests', subrequests, 0, 1_000_000),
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
  { timeout, number }: { timeout: number; number: number },
): Promise<string> {
  const { state, budget } = pass
  const { clock } = state.surroundings
  const startedAt = clock.now()
  const attempt: StepAttempt = {
    state,
    deadline: startedAt + timeout,
    onExtended: () => budget.moveDeadline(),
  }
  let controller: AbortController | undefined
  let cancelTimer: (() => void) | undefined
  const context: StepContext = {
    attempt: number,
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
    return text
  } catch (error) {
    await attempt.dependencies?.close({ error })
    throw error
  } finally {
    cancelTimer?.()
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

function timing(when: When): Pick<StepRecord, 'after' | 'wakeAt'> {
  return 'at' in when ? { wakeAt: when.at } : when
}

function afterFailure(
  pass: Pass,
  step: Reached,
  policy: Policy,
  attempt: number,
  thrown: unknown,
): Partial<StepRecord> {
  const fate = fateOf(thrown, attempt < policy.retry.attempts)
  if (fate.as === 'deferred') return timing(fate.retry)
  // A deferral with a bad time fails the job's attempt, where the task cannot catch it.
  if (thrown instanceof DeferError) throw fate.error
  const [log, error] = [logOf(pass.state), describeError(thrown)]
  if (fate.as === 'failed') {
    log.warn('step failed', { step: step.name, stepAttempt: attempt, error })
    return { state: 'failed', value: errorOutcome(error) }
  }
  const when = retryTime(policy, attempt, thrown, log)
  log.warn('step will be retried', { step: step.name, stepAttempt: attempt, error, ...when })
  const brief = JSON.stringify({ name: error.name, message: error.message })
  return { attempt: attempt + 1, error: brief, ...timing(when) }
}

export function runStep(
  pass: Pass,
  fn: (step: StepContext) => unknown,
  options: StepOptions,
): Behaviour<unknown> {
  const policy = parsePolicy(pass.claim.task, options)
  return {
    async advance(step) {
      const open = pass.journal.open.get(step.id)
      if ((open?.wakeAt ?? 0) > pass.budget.now) return pass.wait(step, false)
      if (!pass.budget.takeAttempt(step.name, policy)) return
      pass.state.isReplaying = step.isWaiting = false
      const attempt = open?.attempt ?? 1
      const record: StepRecord = {
        id: step.id,
        kind: 'run',
        at: open?.at ?? pass.budget.now,
        attempt,
      }
      try {
        const value = await attemptOnce(pass, step, fn, {
          timeout: policy.timeout,
          number: attempt,
        })
        if (pass.savedBytes + bytesOf(value) > MAX_SAVED_BYTES) {
          const message = `The result of step ${JSON.stringify(step.name)} takes the job past 8 MB of saved values. Store it elsewhere and return a reference.`
          throw stepFault('StepLimitError', message)
        }
        Object.assign(record, { state: 'completed', value })
      } catch (error) {
        if (pass.state.aborted) return
        Object.assign(record, afterFailure(pass, step, policy, attempt, error))
      }
      pass.save({ id: step.id, record, weight: 4, bytes: bytesOf(record.value) })
    },
    read({ state, value }) {
      if (state === 'failed') throw new JobFailedError(pass.state.facts.key, readError(value))
      return decodeValue('result', value)
    },
  }
}
