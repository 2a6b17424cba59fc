// How a job's run is recorded and logged, given what came of calling its task.
import type { Engine } from '../../engine/engine.ts'
import { NonRetryableError } from '../../errors.ts'
import { errorOutcome, unstoredOutcome } from '../../store/outcome.ts'
import type { Ending } from '../../store/worker-protocol.ts'
import { describeError } from '../../support/describe-error.ts'
import { readSchedule } from '../../tasks/schedule.ts'
import { fateOf } from '../context/fate.ts'
import { logOf } from '../context/log.ts'
import { backOffFor } from '../context/spending.ts'
import type { Claim, RunState } from '../context/state.ts'
import { nextOccurrence, retryTime } from '../rescheduling.ts'
import { warnIfMistaken } from '../schedule-warnings.ts'
import { warnOfKeptFailure } from '../steps/kept-failure.ts'
import type { Pass } from '../steps/pass.ts'
import type { Stored } from './results.ts'

export type EndingDetails = Omit<Ending, 'key' | 'task' | 'token'>

/** Boxed, since a task may throw `undefined`. */
export interface Failure {
  error: unknown
}

interface EndedRun {
  readonly claim: Claim
  readonly state: RunState
  readonly pass: Pass | undefined
}

/** What came of calling a task. */
interface Call {
  took: number
  failure: Failure | undefined
  hasReturned: boolean
  stored: Stored | undefined
  /** The encoded arguments from `repeat.withArgs`. */
  nextArgs: string | undefined
}

/** Logs the success, and returns its outcome. */
function complete(state: RunState, { took, stored }: Call): string | undefined {
  if (typeof stored === 'object') {
    logOf(state).warn('job completed, but its result was not stored', { took, error: stored })
    return unstoredOutcome(stored)
  }
  if (state.surroundings.log.isEnabled('info')) logOf(state).info('job completed', { took })
  return stored
}

function afterFailure(
  { claim, state, pass }: EndedRun,
  { took, hasReturned }: Call,
  thrown: unknown,
): EndingDetails {
  const log = logOf(state)
  if (state.isLost) {
    if (state.aborted?.cause === 'cancel') log.info('job cancelled', { took })
    else log.warn('job stopped, because its lease was lost', { took })
    return { as: 'lost' }
  }
  // Middleware may refuse a task's result for good, even once the run has timed out.
  const isFinal = hasReturned && thrown instanceof NonRetryableError
  const fate = isFinal ? fateOf(thrown, false) : state.fateOf(thrown)
  if (fate.as === 'deferred') {
    log.info('job deferred', { took, ...fate.retry })
    return { ...fate, reason: 'deferred', forget: pass?.blame.forNextAttempt(thrown) }
  }
  if (fate.as === 'failed' && pass) warnOfKeptFailure(pass, fate.error)
  const error = describeError(fate.error)
  const details: EndingDetails = {
    as: fate.as,
    outcome: errorOutcome(error),
    logs: state.logs?.toText(),
    isInHistory: pass?.blame.isInHistory(fate.error) || undefined,
  }
  if (fate.as === 'failed') {
    details.forget = pass?.blame.forReplay(fate.error)
    log.error('job failed', { took, error })
  } else {
    details.forget = pass?.blame.forNextAttempt(fate.error)
    details.born = pass?.born
    details.retry = retryTime(claim.task, state.facts.attempt, fate.error, log)
    log.warn('job will be retried', { took, error, ...details.retry })
  }
  return details
}

export function endingOf(engine: Engine, run: EndedRun, call: Call): Ending {
  const { state } = run
  const { job, task, token, claimedAt } = run.claim
  const { took, failure } = call
  const ending: Ending = { key: job.key, task: job.task, token, as: 'completed', took }
  if (state.progress) ending.progress = JSON.stringify(state.progress)

  if (state.parking) {
    Object.assign(ending, state.parking, { as: 'parked' })
    logOf(state).debug('job parked', { took, reason: ending.reason })
  } else if (failure) Object.assign(ending, afterFailure(run, call, failure.error))
  else if (job.undoOf === undefined) ending.outcome = complete(state, call)
  else ending.as = 'undone'

  if (failure && !state.parking) backOffFor(state, failure.error, ending.retry)

  // What an undo pass goes over again must change nothing.
  if (job.undoOf !== undefined) return { ...ending, forget: undefined }
  if (ending.as === 'completed' || ending.as === 'failed') {
    ending.next = nextOccurrence(task, job, claimedAt, state.repeat, call.nextArgs)
    ending.stop = state.repeat?.stop
    if (ending.next) {
      const { task, key } = state.facts
      warnIfMistaken(engine, readSchedule(ending.next.schedule), { task, key })
    }
  }
  return ending
}
