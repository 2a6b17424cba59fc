// A task that catches a step's failure, goes on, and throws an error of its own may have given up in
// its `catch`, or may have dealt with the failure and met another. Nothing tells the two apart, and to
// forget the later steps of the second would do their work twice. So they stay, and the job says so.
import { nameOfStep } from '../../store/flow.ts'
import { logOf } from '../context/log.ts'
import { RecentLogs } from '../context/recent-logs.ts'
import type { Pass } from './pass.ts'

const MAX_NAMES = 20

/** For a job that fails with `error`. The warning goes into its dead letter too. */
export function warnOfKeptFailure({ blame, state, journal }: Pass, error: unknown): void {
  const kept = blame.keptFailure(error)
  // A job that is undone is replayed afresh.
  if (!kept || journal.marks.size > 0) return
  const message =
    "the task caught a step's failure and later threw another error, so a replay is given that failure again and keeps the steps after it; if those took back earlier work, replay with fresh, and give the earlier steps an undo; to have a replay try the step again, throw its failure as the cause"
  const nameOf = (id: string) => nameOfStep(id).name
  const fields = { step: nameOf(kept.id), steps: kept.after.slice(0, MAX_NAMES).map(nameOf) }
  logOf(state).warn(message, fields)
  state.logs ??= new RecentLogs()
  state.logs.add({ at: state.surroundings.clock.now(), level: 'warn', message, fields })
}
