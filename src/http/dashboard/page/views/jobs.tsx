import { addressOf, go, type Query, type ViewProps } from '../address.ts'
import { call } from '../api/call.ts'
import type { JobRow, QueryOf } from '../api/endpoints.ts'
import { number } from '../format.ts'
import { useSummary } from '../hooks/contexts.ts'
import { useResource } from '../hooks/resource.ts'
import { activityOf, countOf } from '../hooks/summary.ts'
import { Button } from '../parts/button.tsx'
import { Card } from '../parts/card.tsx'
import { Filters } from '../parts/form.tsx'
import { JOB_COLUMNS, keyOfJob } from '../parts/job-cells.tsx'
import { Loaded, Refresh } from '../parts/loaded.tsx'
import { RunNow } from '../parts/run-now.tsx'
import { NextPage, Table } from '../parts/table.tsx'

/** A task's few jobs may stand behind thousands of others' endings. */
const MAX_REQUESTS = 10

const STATES = [
  ...['scheduled', 'retrying', 'queued', 'held', 'running'],
  ...['completed', 'failed', 'cancelled'],
] as const satisfies string[]

const COLUMNS = { ...JOB_COLUMNS, '': (job: JobRow) => <RunNow job={job} /> }

/** The first page that has any job. */
async function readJobs({ state, task, tag, cursor }: Query, signal: AbortSignal) {
  // The route refuses a state that does not exist.
  const filter = { state: state as QueryOf<'GET /jobs'>['state'], task, tag }
  for (let requests = 1; ; requests++) {
    const query = { ...filter, cursor, order: 'newest', limit: '50' } as const
    const page = await call('GET /jobs', { query, signal })
    if (page.jobs.length > 0 || !page.cursor || requests === MAX_REQUESTS)
      return { ...page, requests }
    cursor = page.cursor
  }
}

/** `view` is the page that it stands in, whose address has its filters. */
export function JobList({ view, query }: ViewProps & { view: 'jobs' | 'tag' }) {
  const summary = useSummary()
  const { state, task, tag } = query
  const page = useResource(addressOf('jobs', query), (signal) => readJobs(query, signal), {
    // A page that took a long search is read again only when asked.
    watch: (data) => (data?.requests === 1 ? activityOf(summary, task) : undefined),
  })
  const title = (
    <>
      Jobs
      {state === 'retrying' && !tag && (
        <small>{number(countOf(summary, 'retrying', task))} retrying</small>
      )}
    </>
  )
  const actions = (
    <>
      <Refresh of={page} />
      <Button onPress={() => go('add', { task })}>Add a job</Button>
    </>
  )
  return (
    <Card title={title} aside={view === 'jobs' && actions}>
      <Filters
        view={view}
        query={query}
        choices={{ State: STATES, Task: summary.tasks.map(({ name }) => name) }}
      />
      <Loaded from={page}>
        {({ jobs, cursor }) => (
          <>
            <Table
              rows={jobs}
              keyOf={keyOfJob}
              columns={COLUMNS}
              whenEmpty={cursor ? 'None so far. The next page looks further.' : 'No jobs here.'}
            />
            <NextPage view={view} query={query} cursor={cursor} />
          </>
        )}
      </Loaded>
    </Card>
  )
}

export const Jobs = ({ query }: ViewProps) => <JobList view="jobs" query={query} />
