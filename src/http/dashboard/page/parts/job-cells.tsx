// A job's state and time, and its row in a list.
import { OBSTACLES, type Obstacle, obstacleTo } from '../../../../queue/reports/obstacle.ts'
import type { JobRow } from '../api/endpoints.ts'
import { dueTime } from '../format.ts'
import { useSummary } from '../hooks/contexts.ts'
import type { Columns } from './table.tsx'
import { Badge, Brief, ErrorLine, JobLink, Name, When } from './text.tsx'

export const hasEnded = ({ state }: Pick<JobRow, 'state'>) =>
  state === 'completed' || state === 'failed' || state === 'cancelled'

export function State(props: Pick<JobRow, 'state' | 'reason'> & { obstacle: Obstacle | null }) {
  const { state, reason, obstacle } = props
  return (
    <>
      <Badge kind={obstacle ? 'held' : state}>{state}</Badge>
      {reason && reason !== state && <small>{reason}</small>}
      {obstacle && <small class="error held">but {OBSTACLES[obstacle]}</small>}
    </>
  )
}

export function JobState({ job: { state, reason, task, args } }: { job: JobRow }) {
  const summary = useSummary()
  const obstacle = state === 'scheduled' ? obstacleTo(task, args, summary) : null
  return <State state={state} reason={reason} obstacle={obstacle} />
}

function JobTime({ job }: { job: JobRow }) {
  if (!job.finishedAt && !dueTime(job.runAt)) return 'after its children'
  const [verb, time] = hasEnded(job)
    ? ['ended', job.finishedAt]
    : job.state === 'running'
      ? ['started', job.startedAt]
      : ['due', job.runAt]
  return (
    <>
      {verb} <When time={time} />
    </>
  )
}

export const JOB_COLUMNS = {
  key: ({ key }) => <JobLink jobKey={key} />,
  task: ({ task }) => <Name text={task} />,
  state: (job) => (
    <>
      <JobState job={job} />
      {job.undo && <small class="below">undo {job.undo}</small>}
    </>
  ),
  attempt: ({ attempt }) => attempt,
  when: (job) => <JobTime job={job} />,
  arguments: ({ args, error }) => (
    <>
      <Brief value={args} />
      {error && <ErrorLine error={error} />}
    </>
  ),
} satisfies Columns<JobRow>

export const keyOfJob = ({ key }: { key: string }) => key
