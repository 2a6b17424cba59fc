// A key's page: its job, followed live, and the dead letters that it has left.
import { go, type ViewProps } from '../../address.ts'
import { call } from '../../api/call.ts'
import type { Job, Letter } from '../../api/endpoints.ts'
import { erase } from '../../api/erase.ts'
import { useSummary } from '../../hooks/contexts.ts'
import { useJob } from '../../hooks/job.ts'
import { SLOW_INTERVAL, useResource } from '../../hooks/resource.ts'
import { Action, Button } from '../../parts/button.tsx'
import { Card } from '../../parts/card.tsx'
import { EarlierAttempts, PresentError } from '../../parts/failures.tsx'
import { JsonBlock } from '../../parts/folded.tsx'
import { hasEnded } from '../../parts/job-cells.tsx'
import { ReplayOne } from '../../parts/letter-actions.tsx'
import { idOfLetter, LETTER_COLUMNS, LetterCard } from '../../parts/letters.tsx'
import { Loaded } from '../../parts/loaded.tsx'
import { RunNow } from '../../parts/run-now.tsx'
import { Table } from '../../parts/table.tsx'
import { Link } from '../../parts/text.tsx'
import { ChildrenTable } from '../children.tsx'
import { CancelJob } from './cancel.tsx'
import { JobFacts, Mailbox, Progress, Undos } from './sections.tsx'
import { Stream } from './stream.tsx'
import { Waiting } from './waiting.tsx'
import { Waterfall } from './waterfall.tsx'

const NO_SUCH_KEY =
  'No job or dead letter has this key. A job that has ended is kept only for the queue’s retention.'

function Actions({ job, letters }: { job: Job; letters: Letter[] }) {
  // An older letter of this key may hold other arguments.
  const own = letters.find(({ failedAt, undo }) => failedAt === job.finishedAt && undo === null)
  const eraseJob = (
    <Action
      kind="danger"
      run={() => erase({ key: job.key }, `${job.key}, its descendants and its dead letters`)}
    >
      Erase
    </Action>
  )
  if (hasEnded(job)) {
    return (
      <>
        {job.state === 'failed' && own && <ReplayOne letter={own} verb="Retry" />}
        {eraseJob}
      </>
    )
  }
  return (
    <>
      <RunNow job={job} />
      <Button onPress={() => go('send', { key: job.key })}>Send a message</Button>
      <CancelJob jobKey={job.key} />
      {eraseJob}
    </>
  )
}

const Letters = ({ title, letters }: { title: string; letters: Letter[] }) =>
  letters.length > 0 && (
    <Card title={title}>
      <Table rows={letters} keyOf={idOfLetter} columns={LETTER_COLUMNS} />
    </Card>
  )

function FirstChildren({ job: { key, state, steps } }: { job: Job }) {
  const page = useResource(
    key,
    (signal) => call('GET /dashboard/children', { query: { key, limit: '10' }, signal }),
    {
      watch: () => JSON.stringify([state, steps.map(({ children }) => children)]),
      // A child may start or retry, and its parent not know.
      every: ({ jobs }) => (jobs.every(hasEnded) ? undefined : SLOW_INTERVAL),
    },
  )
  const failed = (
    <Link to="children" query={{ key, state: 'failed' }}>
      Failed children
    </Link>
  )
  return (
    <Card title="Children" aside={failed}>
      <Loaded from={page}>{(data) => <ChildrenTable page={data} />}</Loaded>
      {page.data?.cursor && (
        <footer>
          <Link to="children" query={{ key }}>
            All children →
          </Link>
        </footer>
      )}
    </Card>
  )
}

/** Undos run as a job of their own, so the attempts of one that failed are in its dead letter. */
function withUndoAttempts(job: Job, letters: Letter[]): Job {
  const own = letters.filter(({ id }) => job.undos.some(({ letter }) => letter === id))
  return { ...job, history: [...job.history, ...own.flatMap(({ history }) => history)] }
}

/** What went wrong comes first, and what may be large comes last. */
const JobCards = ({ job, letters, chunks }: { job: Job; letters: Letter[]; chunks: unknown[] }) => (
  <>
    <Card title={<code>{job.key}</code>} aside={<Actions job={job} letters={letters} />}>
      <article>
        <JobFacts job={job} />
        <PresentError of={job} />
        <Waiting job={job} />
        <Progress job={job} />
        {job.steps.length > 0 && <Waterfall job={withUndoAttempts(job, letters)} />}
        <Undos job={job} />
        <Mailbox job={job} />
        <Stream chunks={chunks} />
        <JsonBlock title="Arguments" value={job.args} />
        {job.result !== null && <JsonBlock title="Result" value={job.result} />}
        <EarlierAttempts of={job} />
      </article>
    </Card>
    {job.steps.some(({ children }) => children?.total) && <FirstChildren job={job} />}
    <Letters title="Dead letters of this key" letters={letters} />
  </>
)

function Gone({ jobKey, letters: [last, ...earlier] }: { jobKey: string; letters: Letter[] }) {
  if (!last) {
    return (
      <Card title={<code>{jobKey}</code>}>
        <p class="empty">{NO_SUCH_KEY}</p>
      </Card>
    )
  }
  return (
    <>
      <LetterCard
        letter={last}
        note="The job has gone. This is the latest dead letter of its key."
      />
      <Letters title="Earlier dead letters" letters={earlier} />
    </>
  )
}

export function JobPage({ query: { key = '' } }: ViewProps) {
  const { counts } = useSummary()
  const found = useJob(key)
  const { finishedAt, undo } = found.data ?? {}
  const dead = useResource(
    found.data === undefined ? null : key,
    (signal) => call('GET /dead-letters', { query: { key, order: 'newest', limit: '20' }, signal }),
    { watch: () => `${finishedAt} ${undo} ${counts.dead}` },
  )
  return (
    <Loaded from={found}>
      {(job) =>
        job ? (
          <JobCards chunks={found.chunks} job={job} letters={dead.data?.letters ?? []} />
        ) : (
          <Loaded from={dead}>{({ letters }) => <Gone jobKey={key} letters={letters} />}</Loaded>
        )
      }
    </Loaded>
  )
}
