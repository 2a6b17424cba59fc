// Polls the queue's summary, and works out each task's rate, which no one summary tells.
import { call } from '../api/call.ts'
import type { Summary } from '../api/endpoints.ts'
import type { QueueReading } from './contexts.ts'
import { useResource } from './resource.ts'

const MINUTE = 60_000
const RATE_WINDOW = 5 * MINUTE
const MIN_RATE_SPAN = 4000

interface Sample {
  at: number
  ended: Map<string, number>
}

const sampleOf = ({ now, tasks }: Summary): Sample => ({
  at: Date.parse(now),
  ended: new Map(tasks.map(({ name, succeeded = 0, failed = 0 }) => [name, succeeded + failed])),
})

/** Redis keeps only totals for a task, so its rate is the difference between two polls. */
function ratesBetween(first: Sample, last: Sample): QueueReading['rates'] {
  if (last.at - first.at < MIN_RATE_SPAN) return undefined
  const rateOf = (name: string, ended: number) =>
    (Math.max(ended - (first.ended.get(name) ?? 0), 0) * MINUTE) / (last.at - first.at)
  return new Map([...last.ended].map(([name, ended]) => [name, rateOf(name, ended)]))
}

/** It is also read whenever the address changes. */
export function usePolledSummary(hash: string, interval: number, withAges: boolean) {
  return useResource<QueueReading & { samples: Sample[] }>(
    'summary',
    async (signal, previous) => {
      const query = { ages: withAges ? 'true' : undefined }
      const summary = await call('GET /dashboard/summary', { query, signal })
      const sample = sampleOf(summary)
      const kept = previous?.samples.filter(({ at }) => sample.at - at <= RATE_WINDOW) ?? []
      return { summary, samples: [...kept, sample], rates: ratesBetween(kept[0] ?? sample, sample) }
    },
    { every: () => interval, watch: () => hash },
  )
}

export const tasksWithin = ({ tasks }: Summary, task: string | undefined) =>
  tasks.filter(({ name }) => name === (task ?? name))

/** Of one task, or of all. */
export const countOf = (summary: Summary, figure: 'retrying' | 'dead', task?: string) =>
  tasksWithin(summary, task).reduce((sum, it) => sum + (it[figure] ?? 0), 0)

/** A text that changes whenever a job of the task, or of any task, changes its state. */
export const activityOf = (summary: Summary, task?: string) =>
  JSON.stringify([summary.paused, tasksWithin(summary, task).map(({ waited, ...rest }) => rest)])
