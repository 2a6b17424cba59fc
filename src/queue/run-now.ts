// Runs a scheduled job at once, without using up a planned occurrence as `promote` does.
import type { Engine } from '../engine/engine.ts'
import { prepare } from '../jobs/submission.ts'
import { decodeOrUndefined } from '../store/codec.ts'
import { storedKey } from '../store/keys.ts'
import type { JobView } from '../store/protocol.ts'
import { extraRunKey } from '../support/extra-run.ts'
import { readTags } from '../tasks/tags.ts'
import type { RunNowReport } from '../types/job.ts'
import { readViews } from './status.ts'
import { promote } from './update.ts'
import { write } from './write.ts'

/** An occurrence that retries, sleeps or was deferred has begun, and to hurry it loses no run. */
const awaitsOccurrence = ({ schedule, reason }: JobView) =>
  schedule !== undefined && (reason === undefined || reason === 'previous-run')

async function addExtraRun(engine: Engine, key: string, view: JobView): Promise<RunNowReport> {
  const options = { key: extraRunKey(key), priority: view.priority, tags: readTags(view.tags) }
  const args = decodeOrUndefined(view.args)
  const job = await prepare(engine, view.task, args, options, engine.clock.now(), false)
  // The task's own schedule would make a second chain, and its debounce would put the run off.
  const { schedule, unplanned, debounce, ...submission } = job.submission
  // That the add has decided on no schedule keeps a worker from giving the job its task's.
  submission.scheduleFrom = 'add'
  const [added] = await write(engine, [{ ...job, submission }])
  const outcome = added?.outcome
  return {
    outcome: outcome === 'duplicate' || outcome === 'dropped' ? outcome : 'added',
    key: options.key,
  }
}

export async function runNow(engine: Engine, key: string): Promise<RunNowReport> {
  const [view] = (await readViews(engine, [storedKey(key)], ['args'])).values()
  if (view?.state !== 'scheduled') return { outcome: 'unchanged', key }
  if (awaitsOccurrence(view)) return addExtraRun(engine, key, view)
  return { outcome: (await promote(engine, key)) ? 'promoted' : 'unchanged', key }
}
