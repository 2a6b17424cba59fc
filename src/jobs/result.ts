import type { Engine } from '../engine/engine.ts'
import { JobCancelledError, JobFailedError, JobNotFoundError, TickworkError } from '../errors.ts'
import { decodeValue } from '../store/codec.ts'
import { readError, readOutcome } from '../store/outcome.ts'
import type { JobView } from '../store/protocol.ts'

/** The result of a job that has ended, or the error that says why it has none. */
export async function resultOf(
  engine: Engine,
  key: string,
  view: Pick<JobView, 'state' | 'reason' | 'outcome'> | undefined,
): Promise<unknown> {
  if (!view) throw new JobNotFoundError(key)
  if (view.state === 'cancelled') throw new JobCancelledError(key, view.reason)
  if (view.state === 'failed') throw new JobFailedError(key, readError(view.outcome))
  const { result, resultId, error } = readOutcome(view.outcome)
  if (error) throw new JobFailedError(key, error)
  const text = resultId ? await engine.options.results?.get(resultId) : result
  if (typeof text === 'string') return decodeValue('result', text)
  const fix = resultId
    ? 'Give this queue the results store that its workers have.'
    : 'Check that eviction is off.'
  throw new TickworkError(
    'result-unavailable',
    `Job ${JSON.stringify(key)} completed, but its result was not found. ${fix}`,
  )
}
