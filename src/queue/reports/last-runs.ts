import type { Engine } from '../../engine/engine.ts'
import { decodeOrUndefined } from '../../store/codec.ts'
import { storedKey } from '../../store/keys.ts'
import { readError } from '../../store/outcome.ts'
import type { JobView } from '../../store/protocol.ts'
import { truncate } from '../../support/text.ts'
import type { JobReason } from '../../types/job.ts'
import type { Snapshot } from '../../types/operations.ts'
import { readViews } from '../status.ts'
import { type Obstacle, obstacleTo } from './obstacle.ts'

export interface LastRun {
  outcome: 'completed' | 'failed' | 'retrying'
  startedAt: Date
  /** The start of the error's name and message. */
  error: string | null
}

export type ScheduleRow = Snapshot['schedules'][number] & {
  reason: JobReason | null
  obstacle: Obstacle | null
  lastRun: LastRun | null
}

/** A job keeps a run's outcome only until its next run starts. */
function lastRunOf(view: JobView | undefined): LastRun | null {
  if (!view?.outcome || view.startedAt === undefined || view.state === 'running') return null
  const startedAt = new Date(view.startedAt)
  if (view.outcome[0] !== 'e') return { outcome: 'completed', startedAt, error: null }
  const { name, message } = readError(view.outcome)
  const outcome = view.attempt > 1 ? 'retrying' : 'failed'
  return { outcome, startedAt, error: truncate(`${name}: ${message}`, 200) }
}

/** The schedules, each with what it waits for and how its last run ended. */
export async function withLastRuns(engine: Engine, snapshot: Snapshot): Promise<ScheduleRow[]> {
  const { schedules, strikes } = snapshot
  const keys = schedules.map(({ key }) => storedKey(key))
  const needsArguments = strikes.some(({ arg }) => arg !== undefined)
  const views = await readViews(engine, keys, needsArguments ? ['args', 'outcome'] : ['outcome'])
  return schedules.map((it) => {
    const view = views.get(storedKey(it.key))
    const obstacle =
      it.state === 'scheduled' ? obstacleTo(it.task, decodeOrUndefined(view?.args), snapshot) : null
    return { ...it, reason: view?.reason ?? null, obstacle, lastRun: lastRunOf(view) }
  })
}
