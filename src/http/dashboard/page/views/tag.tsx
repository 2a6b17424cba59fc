// A tag's page, which is most often one customer's.
import type { ViewProps } from '../address.ts'
import { call } from '../api/call.ts'
import type { Letter, ReplyOf } from '../api/endpoints.ts'
import { erase } from '../api/erase.ts'
import { number, plural, showLimit, showReach } from '../format.ts'
import { useSummary } from '../hooks/contexts.ts'
import { useResource } from '../hooks/resource.ts'
import { activityOf } from '../hooks/summary.ts'
import { ask } from '../input/ask.ts'
import { Action } from '../parts/button.tsx'
import { Card, Facts } from '../parts/card.tsx'
import { keyOfJob } from '../parts/job-cells.tsx'
import { PurgeOne, ReplayOne } from '../parts/letter-actions.tsx'
import { idOfLetter, LETTER_COLUMNS } from '../parts/letters.tsx'
import { Loaded, Refresh } from '../parts/loaded.tsx'
import { type Columns, Table } from '../parts/table.tsx'
import { Link, Name, When } from '../parts/text.tsx'
import { JobList } from './jobs.tsx'
import { SCHEDULE_COLUMNS } from './schedules.tsx'

type Counted = ReplyOf<'GET /dashboard/tag'>

/** Past this many jobs, counting takes several reads, and is done again only when asked. */
const MAX_FOLLOWED = 500
const MAX_LETTERS = 50

const liveJobs = ({ counts }: Counted) => counts.scheduled + counts.queued + counts.running
const allJobs = (it: Counted) =>
  liveJobs(it) + it.counts.completed + it.counts.failed + it.counts.cancelled

const count = (tag: string, signal?: AbortSignal) =>
  call('GET /dashboard/tag', { query: { tag }, signal })

async function readTag(tag: string, signal: AbortSignal) {
  const counted = await count(tag, signal)
  const { dead, schedules } = counted.counts
  // Letters that block an order never expire, so they count as the newest.
  const query = { tag, order: 'newest', limit: `${MAX_LETTERS}` } as const
  const [letters, recurring] = await Promise.all([
    dead > 0 ? call('GET /dead-letters', { query, signal }) : { letters: [] },
    schedules > 0 ? call('GET /schedules', { query: { tag }, signal }) : { schedules: [] },
  ])
  return { ...counted, letters: letters.letters, schedules: recurring.schedules }
}

/** Each question counts afresh, since the page may be behind. */
async function cancelAll(tag: string) {
  const now = await count(tag)
  const { isPartial, counts } = now
  if (liveJobs(now) === 0 && !isPartial) return `No job of ${tag} waits or runs.`
  const isAgreed = ask(
    `Cancel ${showReach({ jobs: liveJobs(now), isPartial }, 'job')} of ${tag}, and their descendants?`,
    counts.schedules > 0 && `This ends ${plural(counts.schedules, 'schedule')} for good.`,
    'Jobs that get the tag before you answer are cancelled too.',
  )
  if (!isAgreed) return undefined
  const { cancelled } = await call('POST /cancel-tagged', { body: { tag } })
  return `Cancelled ${plural(cancelled, 'job')} of ${tag}.`
}

async function eraseAll(tag: string) {
  const now = await count(tag)
  const jobs = showReach({ jobs: allJobs(now), isPartial: now.isPartial }, 'job')
  const letters = plural(now.counts.dead, 'dead letter')
  return erase({ tag }, `all that has the tag ${tag}, which is now ${jobs} and ${letters}`)
}

const BLOCKED_COLUMNS: Columns<Letter> = {
  order: ({ blocks }) => <Name text={blocks || 'the whole task'} />,
  task: LETTER_COLUMNS.task,
  'blocked by': LETTER_COLUMNS.key,
  error: LETTER_COLUMNS.error,
  failed: LETTER_COLUMNS.failed,
  '': (letter) => (
    <>
      <ReplayOne letter={letter} />
      <PurgeOne letter={letter} />
    </>
  ),
}

const BUCKET_COLUMNS: Columns<Counted['buckets'][number]> = {
  task: ({ task }) => <Name text={task} />,
  limit: showLimit,
  value: ({ value }) => <Name text={value ?? ''} />,
  used: ({ used, max, taskMax }) => (
    <>
      <span>
        {number(used)} of {number(max)}
      </span>
      {taskMax !== undefined && <small>in place of {number(taskMax)}</small>}
    </>
  ),
  room: ({ nextRoomAt }) => (nextRoomAt ? <When time={nextRoomAt} /> : 'when a run ends'),
  '': ({ task, kind, per, value }) =>
    kind !== 'cooldown' && (
      <Link to="limits" query={{ task, kind, per: `${per ?? ''}`, value: value ?? '' }}>
        Change
      </Link>
    ),
}

function Counts({ of: { counts, isPartial } }: { of: Counted }) {
  const { inOrder, schedules, dead, ...states } = counts
  const shown = { ...states, 'dead letters': dead, 'waiting for their order': inOrder }
  const facts = Object.entries(shown).map(([name, value]) => [name, number(value)])
  return (
    <article>
      {isPartial && <p class="note">There are more than these, which were not counted.</p>}
      <Facts of={Object.fromEntries(facts)} />
    </article>
  )
}

export function TagPage({ query }: ViewProps) {
  const { tag = '' } = query
  const summary = useSummary()
  const found = useResource(tag, (signal) => readTag(tag, signal), {
    watch: (data) => (data && allJobs(data) <= MAX_FOLLOWED ? activityOf(summary) : undefined),
  })
  const { letters = [], schedules = [], buckets = [], counts } = found.data ?? {}
  const blocking = letters.filter(({ blocks }) => blocks !== null)
  const title = (
    <>
      <code>{tag}</code>
      <small>tag</small>
    </>
  )
  const actions = (
    <>
      <Refresh of={found} />
      <Action kind="danger" run={() => cancelAll(tag)}>
        Cancel all
      </Action>
      <Action kind="danger" run={() => eraseAll(tag)}>
        Erase
      </Action>
    </>
  )
  return (
    <>
      <Card title={title} aside={actions}>
        <Loaded from={found}>{(data) => <Counts of={data} />}</Loaded>
      </Card>
      {blocking.length > 0 && (
        <Card
          title="Blocked orders"
          aside={<small>A replay goes first. A purge lets the rest go on without it.</small>}
        >
          <Table rows={blocking} keyOf={idOfLetter} columns={BLOCKED_COLUMNS} />
        </Card>
      )}
      {buckets.length > 0 && (
        <Card title="Limits">
          <Table
            rows={buckets}
            keyOf={(it) => `${it.task} ${showLimit(it)} ${it.value}`}
            columns={BUCKET_COLUMNS}
          />
        </Card>
      )}
      {schedules.length > 0 && (
        <Card title="Schedules">
          <Table rows={schedules} keyOf={keyOfJob} columns={SCHEDULE_COLUMNS} />
        </Card>
      )}
      <JobList view="tag" query={query} />
      {letters.length > 0 && (
        <Card title="Dead letters">
          <Table rows={letters} keyOf={idOfLetter} columns={LETTER_COLUMNS} />
          {counts && (
            <footer>
              <Link to="dead" query={{ tag }}>
                All {number(counts.dead)}, in groups →
              </Link>
            </footer>
          )}
        </Card>
      )}
    </>
  )
}
