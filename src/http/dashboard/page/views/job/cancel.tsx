import { call } from '../../api/call.ts'
import type { Job } from '../../api/endpoints.ts'
import { plural, showSchedule } from '../../format.ts'
import { ask } from '../../input/ask.ts'
import { Action } from '../../parts/button.tsx'
import { hasEnded } from '../../parts/job-cells.tsx'

/** All that goes with the job. */
function lossesOf({ schedule, automatic, steps, undos, parent }: Job) {
  const children = steps.reduce(
    (sum, { state, children }) =>
      sum + (state === 'waiting' && children ? children.total - children.ended : 0),
    0,
  )
  const repeats = schedule && showSchedule(schedule)
  return [
    repeats &&
      (automatic
        ? `Its schedule, ${repeats}, is in the code, so this skips one occurrence. To stop it, pause its task.`
        : `This ends its schedule, ${repeats}, for good: no later run will happen. To stop it for a while, pause its task.`),
    children > 0 && `This also cancels ${plural(children, 'child', 'children')}.`,
    undos.length > 0 && `This undoes: ${undos.map(({ step }) => step).join(', ')}.`,
    parent && `Its parent, ${parent}, may fail for it.`,
  ]
}

export function CancelJob({ jobKey: key }: { jobKey: string }) {
  async function cancel() {
    // The question is about the job that has the key now, which the page may not yet show.
    const { job } = await call('GET /dashboard/job', { query: { key } })
    if (!job || hasEnded(job)) return `${key} had already ended.`
    if (!ask(`Cancel ${key}, a job of ${job.task}?`, ...lossesOf(job))) return undefined
    const { cancelled } = await call('DELETE /jobs/:key', { query: { key } })
    return cancelled ? `Cancelled ${key}.` : `${key} had already ended.`
  }
  return (
    <Action kind="danger" run={cancel}>
      Cancel job
    </Action>
  )
}
