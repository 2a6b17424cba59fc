// A job's steps and undos, each with its failed attempts, as bars in time.
import { useState } from 'preact/hooks'
import { call } from '../../api/call.ts'
import type { Job, Step } from '../../api/endpoints.ts'
import { between, duration, number, plural } from '../../format.ts'
import { useSummary } from '../../hooks/contexts.ts'
import { useResource } from '../../hooks/resource.ts'
import { Button } from '../../parts/button.tsx'
import { type Columns, Table } from '../../parts/table.tsx'
import { Badge, ErrorLine, Link, Name, When } from '../../parts/text.tsx'
import { type Row, rowsOf, scaleOf } from './timeline.ts'
import { listNames } from './waiting.tsx'

const MAX_ROWS = 40
const MINUTE = 60_000
/** Counting failures reads every child's end, so it is done this often as they end, and each minute. */
const RECOUNTS = 20

const WAKINGS: Partial<Record<Step['kind'], string>> = { run: 'retry', waitFor: 'times out' }

/** By step id. */
function useFailedChildren({ key, steps }: Job): Map<string, number> {
  const stages = steps.flatMap(({ id, state, children }) =>
    children?.ended
      ? `${id} ${state} ${Math.ceil((RECOUNTS * children.ended) / children.total)}`
      : [],
  )
  const { data } = useResource(
    stages.length > 0 ? key : null,
    (signal) => call('GET /dashboard/failed-children', { query: { key }, signal }),
    {
      watch: () => stages.join(),
      every: () => (steps.some((it) => it.state === 'waiting' && it.children) ? MINUTE : undefined),
    },
  )
  return new Map(data?.steps.map(({ id, count }) => [id, count]))
}

/** A step that completed is green only if all went as hoped. */
function lookOf({ step, attempt }: Row, failures = 0): { kind: string; text: string } {
  if (attempt) return { kind: 'failed', text: 'failed' }
  if (step.received === null) return { kind: 'held', text: 'timed out' }
  if (step.state === 'waiting') return { kind: 'scheduled', text: 'waiting' }
  return {
    kind: step.state === 'completed' && failures > 0 ? 'held' : step.state,
    text: step.state,
  }
}

function Time({ row: { step, attempt, from, to } }: { row: Row }) {
  if (attempt) return `took ${duration(to - from)}`
  if (step.finishedAt) return `took ${between(step.startedAt, step.finishedAt)}`
  return (
    step.wakeAt && (
      <>
        {WAKINGS[step.kind] ?? 'wakes'} <When time={step.wakeAt} />
      </>
    )
  )
}

function Note({ jobKey: key, step, failures }: { jobKey: string; step: Step; failures?: number }) {
  const { name, children, awaits, received, error } = step
  return (
    <>
      {children && (
        <Link to="children" query={{ key, step: name }}>
          {number(children.ended)} of {number(children.total)} children ended
        </Link>
      )}
      {failures && (
        <Link to="children" query={{ key, step: name, state: 'failed' }}>
          <Badge kind="failed">{number(failures)} failed</Badge>
        </Link>
      )}
      {awaits && step.state === 'waiting' && <span>takes {listNames(awaits)}</span>}
      {received && <span>received “{received}”</span>}
      {error && step.kind !== 'run' && <ErrorLine error={error} />}
    </>
  )
}

export function Waterfall({ job }: { job: Job }) {
  const { now } = useSummary()
  const failed = useFailedChildren(job)
  const [isWhole, setWhole] = useState(false)
  const all = rowsOf(job, Date.parse(now))
  const rows = isWhole ? all : all.slice(-MAX_ROWS)
  const placeOf = scaleOf(rows)
  const look = (row: Row) => lookOf(row, failed.get(row.step.id))
  const hasAttemptRow = (step: Step) => all.some((row) => row.step === step && row.attempt)

  const columns: Columns<Row> = {
    step: ({ step, attempt }) =>
      attempt ? (
        <small class="attempt">attempt {attempt.attempt}</small>
      ) : (
        <>
          <Name text={step.name} />
          {!step.isUndo && <small>{step.kind}</small>}
        </>
      ),
    state: (row) => (
      <>
        <Badge kind={look(row).kind}>{look(row).text}</Badge>
        {!row.attempt && row.step.attempt > 1 && <small>attempt {row.step.attempt}</small>}
      </>
    ),
    started: ({ step, attempt }) => <When time={(attempt ?? step).startedAt} />,
    timeline: (row) => (
      <div class="track">
        <div
          class={look(row).kind}
          style={{ left: `${placeOf(row.from)}%`, right: `${100 - placeOf(row.to)}%` }}
        />
      </div>
    ),
    time: (row) => <Time row={row} />,
    note: ({ step, attempt }) =>
      attempt ? (
        <ErrorLine error={attempt.error} />
      ) : (
        <>
          <Note jobKey={job.key} step={step} failures={failed.get(step.id)} />
          {step.error && step.kind === 'run' && !hasAttemptRow(step) && (
            <ErrorLine error={step.error} />
          )}
        </>
      ),
  }
  return (
    <div class="waterfall">
      <h3>Steps. Long stretches are drawn shorter.</h3>
      {rows.length < all.length && (
        <Button onPress={() => setWhole(true)}>
          Show {plural(all.length - rows.length, 'earlier row')}
        </Button>
      )}
      <Table rows={rows} keyOf={({ id }) => id} columns={columns} />
    </div>
  )
}
