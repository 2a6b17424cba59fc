// The smaller parts of a job's page.
import type { Job } from '../../api/endpoints.ts'
import { dateAndTime, dueTime, number, plural, showSchedule } from '../../format.ts'
import { Facts } from '../../parts/card.tsx'
import { hasEnded, JobState } from '../../parts/job-cells.tsx'
import { Table } from '../../parts/table.tsx'
import { Badge, Brief, JobLink, Link, Name, TagLinks, TaskLink, When } from '../../parts/text.tsx'

const UNDO_BADGES = { pending: 'scheduled', done: 'completed', failed: 'failed' }

export function JobFacts({ job }: { job: Job }) {
  // A job that was cancelled keeps the time that it was waiting for.
  const due = hasEnded(job) && job.runAt > (job.finishedAt ?? '') ? null : dueTime(job.runAt)
  const facts = {
    state: <JobState job={job} />,
    undo: job.undo && <Badge kind={UNDO_BADGES[job.undo]}>{job.undo}</Badge>,
    unread: job.unread > 0 && plural(job.unread, 'message'),
    task: <TaskLink task={job.task} />,
    tags: job.tags.length > 0 && <TagLinks tags={job.tags} />,
    attempt: job.attempt,
    priority: job.priority,
    due: (
      <>
        <When time={due} />
        {due && job.state === 'scheduled' && <small class="below">{dateAndTime(due)}</small>}
      </>
    ),
    started: <When time={job.startedAt} />,
    finished: <When time={job.finishedAt} />,
    worker: job.worker,
    parent: job.parent && <JobLink jobKey={job.parent} />,
    repeats: job.schedule && showSchedule(job.schedule),
  }
  return <Facts of={facts} />
}

export function Progress({ job: { progress } }: { job: Job }) {
  if (!progress) return null
  const { current, total, message } = progress
  return (
    <>
      <h3>Progress</h3>
      {total ? <progress value={current} max={total} aria-label="Progress" /> : null}
      <p>
        {number(current)}
        {total ? ` of ${number(total)}` : ''}
        <small>{message}</small>
      </p>
    </>
  )
}

function UndoState({ job, undo }: { job: Job; undo: Job['undos'][number] }) {
  if (undo.isDone) return <Badge kind="completed">done</Badge>
  if (undo.letter) {
    return (
      <>
        <Badge kind="failed" />
        <Link to="letter" query={{ id: undo.letter }}>
          its dead letter
        </Link>
      </>
    )
  }
  if (job.undo === 'pending') return <Badge kind="scheduled">pending</Badge>
  return <small>{hasEnded(job) ? 'not needed' : 'runs if the job fails or is cancelled'}</small>
}

export const Undos = ({ job }: { job: Job }) =>
  job.undos.length > 0 &&
  job.state !== 'completed' && (
    <>
      <h3>Undos, in the order in which they run</h3>
      <Table
        rows={job.undos}
        keyOf={({ id }) => id}
        columns={{
          'undo of': ({ step }) => <Name text={step} />,
          outcome: (undo) => <UndoState job={job} undo={undo} />,
        }}
      />
    </>
  )

export function Mailbox({ job: { mailbox, unread } }: { job: Job }) {
  if (mailbox.length === 0) return null
  // Messages have no ids, and their rows no controls, so their places may tell them apart.
  const rows = mailbox.map((message, place) => ({ ...message, place }))
  return (
    <>
      <h3>
        Unread messages{unread > rows.length && `, the first ${rows.length} of ${number(unread)}`}
      </h3>
      <Table
        rows={rows}
        keyOf={({ place }) => `${place}`}
        columns={{
          message: ({ name }) => <Name text={name} />,
          sent: ({ sentAt }) => <When time={sentAt} />,
          data: ({ data }) => <Brief value={data} />,
        }}
      />
    </>
  )
}
