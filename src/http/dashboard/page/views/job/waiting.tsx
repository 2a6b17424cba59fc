// What a job waits for.
import { REASONS } from '../../../../../queue/reports/reasons.ts'
import { formatDuration } from '../../../../../support/time.ts'
import type { Job } from '../../api/endpoints.ts'
import { asSentence, number } from '../../format.ts'
import { Link, When } from '../../parts/text.tsx'

export const awaitedBy = ({ steps }: Job) => [
  ...new Set(steps.flatMap(({ state, awaits = [] }) => (state === 'waiting' ? awaits : []))),
]

export const listNames = (names: string[]) => names.map((name) => `“${name}”`).join(' or ')

function Limit({ bucket }: { bucket: Job['buckets'][number] }) {
  const { kind, value, used, max, taskMax, per, nextRoomAt } = bucket
  const room = nextRoomAt ? (
    <>
      room <When time={nextRoomAt} />
    </>
  ) : (
    'full'
  )
  return (
    <>
      <p>
        {kind}
        {value !== null && ` for ${value}`}: {number(used)} of {number(max)}
        {per !== null && ` per ${formatDuration(per)}`}
        {taskMax !== undefined && `, in place of ${number(taskMax)}`}
        <small>{used < max ? 'has room' : room}</small>
      </p>
      <progress value={used} max={max} aria-label={kind} />
    </>
  )
}

function Reason({ job }: { job: Job }) {
  const { reason, state } = job
  if (!reason) return state === 'queued' ? 'A worker.' : 'Its time.'
  // A reason that a newer release stored is shown as it is.
  const { waitsFor = reason, fix } = REASONS[reason] ?? {}
  if (reason === 'strike') return <Link to="strikes">{asSentence(waitsFor)}</Link>
  const names = awaitedBy(job)
  if (reason === 'message' && names.length > 0)
    return `The message ${listNames(names)}, or the timeout of its wait.`
  return [asSentence(waitsFor), fix].filter(Boolean).join(' ')
}

export function Waiting({ job }: { job: Job }) {
  const ended = job.reason && REASONS[job.reason]?.ended
  if (ended) return <p class="remark">{ended}</p>
  if (job.state !== 'queued' && job.state !== 'scheduled') return null
  return (
    <>
      <h3>Waits for</h3>
      <p>
        <Reason job={job} />
      </p>
      {job.buckets.map((bucket) => (
        <Limit key={`${bucket.kind} ${bucket.per} ${bucket.max} ${bucket.value}`} bucket={bucket} />
      ))}
    </>
  )
}
