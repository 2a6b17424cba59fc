// Misuses of steps, which no further attempt would mend.
import { NonRetryableError, ValidationError } from '../../errors.ts'
import { MAX_VALUE_BYTES } from '../../store/codec.ts'
import type { StepKind } from '../../types/steps.ts'

const MAX_STEPS = 1000
export const MAX_SAVED_BYTES = 8 * MAX_VALUE_BYTES

/** How messages name a step. */
export function labelOf(name: string): string {
  return `Step ${JSON.stringify(name)}`
}

export function stepFault(name: string, message: string): Error {
  return Object.assign(new NonRetryableError(message), { name })
}

/** The job's code is at fault for a value that a step refuses, so a retry would meet the same. */
export function asFault({ name }: { name: string }, error: unknown): unknown {
  if (!(error instanceof ValidationError)) return error
  return stepFault(error.name, `${labelOf(name)}: ${error.message}`)
}

export function lostSteps(): Error {
  const message =
    'The steps that this job saved are damaged or missing in Redis. Check that eviction is off, and replay it with fresh.'
  return stepFault('CorruptRecordError', message)
}

export function checkKind({ name, kind }: { name: string; kind: StepKind }, saved = kind): void {
  if (saved === kind) return
  const message = `${labelOf(name)} was saved as step.${saved}, and is now step.${kind}. Give the new step a name of its own.`
  throw stepFault('StepChangedError', message)
}

/** `position` is the step's among those that its pass has called, and `bytes` what the job has saved. */
export function checkLimits(name: string, position: number, bytes: number): void {
  const isTooMany = position >= MAX_STEPS
  if (!isTooMany && bytes <= MAX_SAVED_BYTES) return
  const limit = isTooMany ? '1,000 steps' : '8 MB of saved values'
  const message = `${labelOf(name)} is past a job's limit of ${limit}. Fan out with step.all, or go on in another job with step.add.`
  throw stepFault('StepLimitError', message)
}
