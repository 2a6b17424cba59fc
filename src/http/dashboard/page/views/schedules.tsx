import { addressOf, type ViewProps } from '../address.ts'
import { call } from '../api/call.ts'
import type { ReplyOf } from '../api/endpoints.ts'
import { dateAndTime, dueTime, showSchedule } from '../format.ts'
import { useSummary } from '../hooks/contexts.ts'
import { useResource } from '../hooks/resource.ts'
import { Card } from '../parts/card.tsx'
import { keyOfJob, State } from '../parts/job-cells.tsx'
import { Loaded, Refresh } from '../parts/loaded.tsx'
import { RunNow } from '../parts/run-now.tsx'
import { type Columns, NextPage, Table } from '../parts/table.tsx'
import { Badge, JobLink, Name, When } from '../parts/text.tsx'

type Row = ReplyOf<'GET /schedules'>['schedules'][number]

export const SCHEDULE_COLUMNS: Columns<Row> = {
  key: ({ key }) => <JobLink jobKey={key} />,
  task: ({ task }) => <Name text={task} />,
  repeats: ({ schedule }) => <Name text={showSchedule(schedule)} as="code" />,
  from: ({ automatic }) => (automatic ? 'code' : 'add'),
  state: ({ state, reason, obstacle }) => (
    <State state={state} reason={reason} obstacle={obstacle} />
  ),
  'next run': ({ nextAt }) => (
    <>
      <When time={dueTime(nextAt)} />
      {dueTime(nextAt) && <small class="below">{dateAndTime(nextAt)}</small>}
    </>
  ),
  'last run': ({ lastRun }) =>
    lastRun ? (
      <>
        <Badge kind={lastRun.outcome} />
        <When time={lastRun.startedAt} />
        {lastRun.error && <small class="error">{lastRun.error}</small>}
      </>
    ) : (
      '–'
    ),
  '': (row) => <RunNow job={row} />,
}

export function Schedules({ query }: ViewProps) {
  const { now, paused, strikes, counts } = useSummary()
  const { cursor } = query
  const page = useResource(
    addressOf('schedules', query),
    (signal) => call('GET /schedules', { query: { cursor }, signal }),
    {
      watch(data) {
        // A later page takes a search among the waiting jobs, and is read again only when asked.
        if (!data || cursor) return undefined
        const isAnyDue = data.schedules.some(({ nextAt }) => nextAt <= now)
        return JSON.stringify([paused, strikes, counts.scheduled, isAnyDue && now])
      },
    },
  )
  const whenEmpty = page.data?.cursor
    ? 'None so far. The next page looks further.'
    : `No ${cursor ? 'other ' : ''}job repeats.`
  return (
    <Card title="Schedules" aside={<Refresh of={page} />}>
      <Loaded from={page}>
        {({ schedules }) => (
          <Table
            rows={schedules}
            keyOf={keyOfJob}
            columns={SCHEDULE_COLUMNS}
            whenEmpty={whenEmpty}
          />
        )}
      </Loaded>
      <NextPage view="schedules" query={query} cursor={page.data?.cursor} />
    </Card>
  )
}
