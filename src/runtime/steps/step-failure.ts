// What follows an attempt at a `step.run` that threw.
import { DeferError } from '../../errors.ts'
import { nameOfStep, type StepRecord } from '../../store/flow.ts'
import { errorOutcome } from '../../store/outcome.ts'
import type { When } from '../../store/protocol.ts'
import { describeError } from '../../support/describe-error.ts'
import type { Definition } from '../../tasks/task.ts'
import type { StepFailure } from '../../types/steps.ts'
import { fateOf } from '../context/fate.ts'
import { logOf } from '../context/log.ts'
import { backOffFor } from '../context/spending.ts'
import { retryTime } from '../rescheduling.ts'
import type { Pass } from './pass.ts'
import type { Reached } from './reached.ts'

export interface FailedAttempt {
  number: number
  /** By Redis's clock. */
  startedAt: number
  thrown: unknown
}

function timing(when: When): Pick<StepRecord, 'after' | 'wakeAt'> {
  return 'at' in when ? { wakeAt: when.at } : when
}

/** An error tracker that is down must not change what becomes of the job. */
function tellHook({ engine, state }: Pass, thrown: unknown, failure: StepFailure): void {
  const hook = engine.options.onStepError
  if (!hook) return
  const warn = (error: unknown) => logOf(state).warn('onStepError threw', { error })
  try {
    Promise.resolve(hook(thrown, failure)).catch(warn)
  } catch (error) {
    warn(error)
  }
}

/** What to save of the step, or undefined if the job itself has failed. */
export function afterFailure(
  pass: Pass,
  step: Reached,
  policy: Pick<Definition, 'retry'>,
  { number, startedAt, thrown }: FailedAttempt,
): Partial<StepRecord> | undefined {
  const fate = fateOf(thrown, number < policy.retry.attempts)
  if (fate.as === 'deferred') {
    backOffFor(pass.state, thrown, fate.retry)
    return timing(fate.retry)
  }
  // A deferral with a bad time fails the job's attempt, where the task cannot catch it.
  if (thrown instanceof DeferError) return void pass.fail(fate.error)

  const { facts, logs } = pass.state
  const [log, error] = [logOf(pass.state), describeError(thrown)]
  const attempt = JSON.stringify({ step: step.name, attempt: number, startedAt, error })
  const failure = `${attempt.slice(1, -1)},"logs":${logs?.toText() ?? '[]'}`
  const willRetry = fate.as === 'retry'
  const { key, task } = facts
  tellHook(pass, thrown, { key, task, step: step.name, attempt: number, willRetry })
  const fields = { step: step.name, stepAttempt: number, error }
  const when = willRetry ? retryTime(policy, number, thrown, log) : undefined
  backOffFor(pass.state, thrown, when)
  if (when) {
    log.warn('step will be retried', { ...fields, ...when })
    const brief = JSON.stringify({ name: error.name, message: error.message })
    return { attempt: number + 1, error: brief, failure, ...timing(when) }
  }
  const { name, isUndo } = nameOfStep(step.id)
  if (!isUndo) {
    log.warn('step failed', fields)
    return { state: 'failed', value: errorOutcome(error), failure }
  }
  log.error('undo failed', fields)
  const message = `The undo of step ${JSON.stringify(name)} failed: ${error.message}`
  const value = errorOutcome({ ...error, message })
  return { state: 'failed', value, failure, onFailure: pass.claim.task.onFailure }
}
