import type { ComponentChild } from 'preact'
import { addressOf, go } from '../address.ts'
import { call } from '../api/call.ts'
import type { Summary, TaskFigures } from '../api/endpoints.ts'
import { duration, number } from '../format.ts'
import { type QueueReading, useQueue } from '../hooks/contexts.ts'
import { countOf } from '../hooks/summary.ts'
import { ask } from '../input/ask.ts'
import { Action, Button } from '../parts/button.tsx'
import { Card } from '../parts/card.tsx'
import { Chart } from '../parts/chart.tsx'
import { type Columns, Table } from '../parts/table.tsx'
import { Badge, Name, TaskLink, When } from '../parts/text.tsx'
import { Waking } from './waking.tsx'

const COUNTS = ['scheduled', 'queued', 'running', 'held', 'dead'] as const
const TILES = ['scheduled', 'retrying', 'queued', 'running', 'held', 'dead'] as const

const listOf = (state: string, task?: string) =>
  state === 'dead' ? addressOf('dead', { task }) : addressOf('jobs', { state, task })

const total = (value = 0) => (value ? number(value) : <small>0</small>)

const figure = (value: number | null | undefined, show: (value: number) => ComponentChild) =>
  value === undefined || value === null ? <small>–</small> : show(value)

const closely = (ms: number) =>
  ms > 1000 && ms < 10_000 ? `${Math.round(ms / 100) / 10}s` : duration(ms)

const rounded = (rate: number) => total(rate < 10 ? Math.round(rate * 10) / 10 : Math.round(rate))

/** A task is paused by a strike that holds all of its jobs. */
function PauseTask({ task, isPaused }: { task: string; isPaused: boolean }) {
  async function change() {
    await call(isPaused ? 'POST /strikes/restore' : 'POST /strikes', { body: { task } })
    return `${isPaused ? 'Resumed' : 'Paused'} ${task}.`
  }
  return <Action run={change}>{isPaused ? 'Resume' : 'Pause'}</Action>
}

async function pauseQueue() {
  if (ask('Start no job of any task until the queue is resumed?'))
    await call('POST /pause', { body: {} })
  return undefined
}

function taskColumns({ summary, rates }: QueueReading): Columns<TaskFigures> {
  const ruleOf = (task: string) => summary.strikes.find((it) => it.task === task && !it.arg)
  const countCell = (state: (typeof COUNTS)[number]) => (task: TaskFigures) =>
    task[state] ? <a href={listOf(state, task.name)}>{number(task[state])}</a> : total()
  return {
    task: ({ name, unknown }) => (
      <>
        <TaskLink task={name} />
        {unknown && <Badge kind="held">not deployed</Badge>}
        {ruleOf(name) && <Badge kind="held">{ruleOf(name)?.drop ? 'dropped' : 'paused'}</Badge>}
      </>
    ),
    ...Object.fromEntries(COUNTS.map((state) => [state, countCell(state)])),
    'oldest ready': ({ waited }) => figure(waited, duration),
    'per minute': ({ name }) => figure(rates?.get(name), rounded),
    succeeded: ({ succeeded }) => total(succeeded),
    failed: ({ failed }) => total(failed),
    'run time': ({ runTime }) => figure(runTime, closely),
    '': ({ name }) => !ruleOf(name)?.drop && <PauseTask task={name} isPaused={!!ruleOf(name)} />,
  }
}

const WORKER_COLUMNS: Columns<Summary['workers'][number]> = {
  worker: ({ name, id }) => <Name text={name ?? id} as="code" />,
  jobs: ({ running }) => running,
  started: ({ startedAt }) => <When time={startedAt} />,
  'lease ends': ({ leaseUntil }) => <When time={leaseUntil} />,
}

export function Overview() {
  const reading = useQueue()
  const { summary } = reading
  const counts = { ...summary.counts, retrying: countOf(summary, 'retrying') }
  const actions = (
    <>
      <Button onPress={() => go('add')}>Add a job</Button>
      <Button onPress={() => go('publish')}>Publish a message</Button>
      {!summary.paused && <Action run={pauseQueue}>Pause queue</Action>}
    </>
  )
  return (
    <>
      <div class="tiles">
        {TILES.map((state) => (
          <a key={state} class="card" href={listOf(state)}>
            <Badge kind={state} />
            <b>{number(counts[state])}</b>
          </a>
        ))}
      </div>
      <Chart summary={summary} />
      <Card title="Tasks" aside={actions}>
        <div class="figures">
          <Table
            rows={summary.tasks}
            keyOf={({ name }) => name}
            columns={taskColumns(reading)}
            whenEmpty="No job has been added yet."
          />
        </div>
      </Card>
      <Waking summary={summary} />
      <Card title="Running invocations">
        <Table
          rows={summary.workers}
          keyOf={({ id }) => id}
          columns={WORKER_COLUMNS}
          whenEmpty="No worker is running."
        />
      </Card>
    </>
  )
}
