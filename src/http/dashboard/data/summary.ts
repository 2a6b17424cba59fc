import * as z from 'zod/mini'
import { Engine } from '../../../engine/engine.ts'
import { meanRunTime } from '../../../queue/reports/task-figures.ts'
import { type Reading, readQueue } from '../../../queue/snapshot.ts'
import type { Call } from '../../route.ts'

function withoutBlanks<Figures extends object>(figures: Figures): Partial<Figures> {
  const present = Object.entries(figures).filter(([, value]) => value)
  return Object.fromEntries(present) as Partial<Figures>
}

/** What starts this deployment's jobs, besides the cron. */
function wakingOf({ host }: Engine, { wakeUpAt, isTickLingering }: Reading) {
  const { wakeUps = null, linger = 0 } = host?.describe?.() ?? {}
  return { kicks: Boolean(host?.kickRequest?.()), wakeUps, wakeUpAt, linger, isTickLingering }
}

export const summaryQuery = () => z.object({ ages: z.optional(z.string()) })

/** The snapshot that is polled: no schedules, and of a task only what is shown and is not zero. */
export async function summary({ queue, request }: Call<{ ages?: string }>) {
  const engine = Engine.of(queue).current
  // A bare `?ages` counts too, and the parsed query leaves out what is empty.
  const ages = new URL(request.url).searchParams.has('ages')
  const reading = await readQueue(engine, { ages })
  const { stats, oldestReady } = reading
  const { schedules, schedulesCursor, ...snapshot } = reading.snapshot
  const tasks = snapshot.tasks.map(({ name, counts, totals, unknown }) => {
    const { succeeded, failed } = totals
    const retrying = stats.get(name)?.retrying ?? 0
    const dueAt = oldestReady.get(name)
    return {
      name,
      ...withoutBlanks({ ...counts, retrying, succeeded, failed, unknown }),
      runTime: meanRunTime(stats.get(name)),
      waited: dueAt && snapshot.now.getTime() - dueAt.getTime(),
    }
  })
  return { ...snapshot, tasks, waking: wakingOf(engine, reading) }
}
