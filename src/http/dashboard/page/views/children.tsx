// A job's children, by step and state.
import { addressOf, type ViewProps } from '../address.ts'
import { call } from '../api/call.ts'
import type { ReplyOf } from '../api/endpoints.ts'
import { number } from '../format.ts'
import { useSummary } from '../hooks/contexts.ts'
import { useResource } from '../hooks/resource.ts'
import { activityOf } from '../hooks/summary.ts'
import { Card } from '../parts/card.tsx'
import { Filters } from '../parts/form.tsx'
import { JOB_COLUMNS, keyOfJob } from '../parts/job-cells.tsx'
import { Loaded, Refresh } from '../parts/loaded.tsx'
import { type Columns, NextPage, Table } from '../parts/table.tsx'
import { ErrorLine, JobLink, Link, Name } from '../parts/text.tsx'

type Page = ReplyOf<'GET /dashboard/children'>

const STATES = ['scheduled', 'queued', 'running', 'completed', 'failed', 'cancelled']

const COLUMNS: Columns<Page['jobs'][number]> = {
  key: JOB_COLUMNS.key,
  step: ({ step }) => <Name text={step} />,
  task: JOB_COLUMNS.task,
  state: JOB_COLUMNS.state,
  when: JOB_COLUMNS.when,
  arguments: JOB_COLUMNS.arguments,
}

export function ChildrenTable({ page }: { page: Page }) {
  const whenEmpty = page.cursor
    ? 'None so far. The next page looks further.'
    : 'None here. A child that has ended is kept only for the queue’s retention.'
  return <Table rows={page.jobs} keyOf={keyOfJob} columns={COLUMNS} whenEmpty={whenEmpty} />
}

/** From the parent's own record, which outlasts the children. Each key leads to its dead letter. */
function FailedChildren(props: ReplyOf<'GET /dashboard/failed-children'> & { step?: string }) {
  const steps = props.steps.filter(({ step }) => step === (props.step ?? step))
  const rows = steps.flatMap(({ step, children }) => children.map((child) => ({ ...child, step })))
  const count = steps.reduce((sum, it) => sum + it.count, 0)
  return (
    <>
      <Table
        rows={rows}
        keyOf={keyOfJob}
        columns={{
          key: ({ key }) => <JobLink jobKey={key} />,
          step: ({ step }) => <Name text={step} />,
          error: ({ error }) => <ErrorLine error={error} />,
        }}
        whenEmpty="No child has failed."
      />
      {count > rows.length && (
        <footer>
          The first {number(rows.length)} of {number(count)}. <Link to="dead">Dead letters</Link>{' '}
          has them all.
        </footer>
      )}
    </>
  )
}

export function Children({ query }: ViewProps) {
  const { key = '', step, state, cursor } = query
  const summary = useSummary()
  const isFailed = state === 'failed'
  const page = useResource(
    isFailed ? null : addressOf('children', query),
    (signal) => call('GET /dashboard/children', { query: { key, step, state, cursor }, signal }),
    // With a state, a page may look through thousands.
    { watch: () => (state ? undefined : activityOf(summary)) },
  )
  const failed = useResource(isFailed ? key : null, (signal) =>
    call('GET /dashboard/failed-children', { query: { key }, signal }),
  )
  const title = (
    <>
      Children of <JobLink jobKey={key} />
      {step && (
        <small>
          step <Name text={step} />
        </small>
      )}
    </>
  )
  const actions = (
    <>
      {step && (
        <Link to="children" query={{ key, state }}>
          Every step
        </Link>
      )}
      <Refresh of={isFailed ? failed : page} />
    </>
  )
  return (
    <Card title={title} aside={actions}>
      <Filters view="children" query={query} choices={{ State: STATES }} />
      {isFailed ? (
        <Loaded from={failed}>{({ steps }) => <FailedChildren steps={steps} step={step} />}</Loaded>
      ) : (
        <Loaded from={page}>{(data) => <ChildrenTable page={data} />}</Loaded>
      )}
      <NextPage view="children" query={query} cursor={page.data?.cursor} />
    </Card>
  )
}
