import type { Engine } from '../engine/engine.ts'
import { unescapeText } from '../store/keys.ts'
import { items, type JobView, type SnapshotReply } from '../store/protocol.ts'
import { describePart } from '../store/script-fault.ts'
import { HOUR } from '../support/time.ts'
import { readSchedule } from '../tasks/schedule.ts'
import { readStrikes } from '../tasks/strike-rule.ts'
import type { Counts, Snapshot, Strike, Totals } from '../types/operations.ts'
import { writeCursor } from './paging.ts'
import { dateOrNull } from './status.ts'

const COUNTS = ['scheduled', 'queued', 'running', 'held', 'dead'] as const
const TOTALS = [
  'added',
  'started',
  'succeeded',
  'failed',
  'retried',
  'redelivered',
  'dropped',
  'struck',
  'cancelled',
  'expired',
  'deferred',
  'steps',
  'stepsRetried',
] as const

/** A task's figures as lua/tasks/counts.lua and timings.lua keep them. What is absent is zero. */
export type TaskStats = Record<string, number | undefined>

export interface Reading {
  snapshot: Snapshot
  /** By task, with the histograms: "duration:<bound>", "duration:sum", and the same for "lateness". */
  stats: Map<string, TaskStats>
  /** By task, when its oldest queued job became due. Empty unless `ages` were asked for. */
  oldestReady: Map<string, Date>
  disruptions: number
  /** How many messages have been published, and whether one has jobs yet to start. */
  publications: { total: number; hasUnstarted: boolean }
  /** The wake-up that has been asked for, and that no tick has yet followed. */
  wakeUpAt: Date | null
  isTickLingering: boolean
  /** The faults that scripts have met in the last day, each with the part of the work that it held up. */
  faults: { activity: string; task: string | undefined; message: string; at: Date }[]
}

function pick<Name extends string>(
  names: readonly Name[],
  value: (name: Name) => number | undefined,
) {
  return Object.fromEntries(names.map((name) => [name, value(name) ?? 0])) as Record<Name, number>
}

function countsOf(name: string, stats: TaskStats, strikes: Strike[]): Counts {
  const counts = pick(COUNTS, (it) => stats[it])
  counts.queued += stats.alone ?? 0
  counts.scheduled += stats.retrying ?? 0
  // A hold on a whole task moves no job; workers pass over its lane.
  const isHeld = strikes.some(({ task, arg, drop }) => task === name && arg === undefined && !drop)
  return isHeld ? { ...counts, queued: 0, held: counts.held + counts.queued } : counts
}

function totalsOf(stats: TaskStats): Totals {
  const totals = pick(TOTALS, (it) => stats[it])
  return { ...totals, started: totals.started - (stats.unstarted ?? 0) }
}

/** How many the store lists. See lua/ops/snapshot.lua. */
const MAX_SCHEDULES = 500

/** See lua/queries/listing.lua. */
const cursorAfter = (last: JobView | undefined) =>
  writeCursor(last && { source: '9 schedules', position: { score: '0', member: last.key } })

export function schedulesOf(views: JobView[]): Snapshot['schedules'] {
  return views.flatMap((view) => {
    const schedule = readSchedule(view.schedule)
    if (!schedule) return []
    const { task, state } = view
    const automatic = view.scheduleFrom === 'automatic'
    return [
      {
        key: unescapeText(view.key),
        task,
        schedule,
        automatic,
        state,
        nextAt: new Date(view.runAt),
      },
    ]
  })
}

/** A named dispatcher stands for the worker that it runs, whose id begins with its own. */
function workersOf(reply: SnapshotReply): Snapshot['workers'] {
  const [workers, services] = [items(reply.workers), items(reply.services)]
  const named = services.map(({ tasks, ...service }) => {
    const own = workers.filter(({ id }) => id.startsWith(service.id))
    const running = own.reduce((sum, worker) => sum + worker.running, 0)
    return {
      ...service,
      id: own[0]?.id ?? service.id,
      running,
      tasks: tasks.split(' ').filter(Boolean),
    }
  })
  const unnamed = workers
    .filter(({ id }) => !services.some((service) => id.startsWith(service.id)))
    .map((worker) => ({ ...worker, name: null, tasks: null }))
  return [...named, ...unnamed]
    .sort((a, b) => a.startedAt - b.startedAt)
    .map(({ id, name, tasks, running, startedAt, leaseUntil }) => ({
      id,
      running,
      startedAt: new Date(startedAt),
      leaseUntil: new Date(leaseUntil),
      name,
      tasks,
    }))
}

function throughputOf({ history, now }: SnapshotReply): Snapshot['throughput'] {
  return (history.match(/\S+/g) ?? []).toReversed().flatMap((row) => {
    const [minute = 0, succeeded = 0, failed = 0] = row.split(',').map(Number)
    return minute > now - HOUR ? [{ minute: new Date(minute), succeeded, failed }] : []
  })
}

export async function readQueue(engine: Engine, options?: { ages: boolean }): Promise<Reading> {
  const reply = await engine.store.snapshot(options)
  const strikes = readStrikes(reply.strikes).rules.map(({ rule, since }) => ({
    ...rule,
    since: new Date(since),
  }))
  const rows = items(reply.stats).sort((a, b) => (a.task < b.task ? -1 : 1))
  const stats = new Map<string, TaskStats>(
    rows.map(({ task, counts, timings }) => [
      task,
      { ...JSON.parse(counts || '{}'), ...JSON.parse(timings || '{}') },
    ]),
  )
  const tasks = [...stats].map(([name, figures]) => ({
    name,
    counts: countsOf(name, figures, strikes),
    totals: totalsOf(figures),
    unknown: items(reply.unknown).includes(name),
  }))
  const snapshot: Snapshot = {
    now: new Date(reply.now),
    counts: pick(COUNTS, (it) => tasks.reduce((sum, task) => sum + task.counts[it], 0)),
    tasks,
    schedules: schedulesOf(items(reply.schedules)),
    schedulesCursor: cursorAfter(items(reply.schedules)[MAX_SCHEDULES - 1]),
    workers: workersOf(reply),
    paused: reply.paused !== undefined,
    lost: reply.lost ? { keys: items(reply.lost.keys), noticedAt: new Date(reply.lost.at) } : null,
    strikes,
    throughput: throughputOf(reply),
    lastTickAt: dateOrNull(reply.lastTickAt),
  }
  const oldestReady = new Map<string, Date>()
  for (const [index, { task, oldest }] of rows.entries()) {
    // A share's marker is scored beyond any time.
    if (oldest && oldest <= reply.now && tasks[index]?.counts.queued)
      oldestReady.set(task, new Date(oldest))
  }
  const faults = Object.entries(reply.faults ?? {}).map(([part, { at, message }]) => ({
    ...describePart(part),
    message,
    at: new Date(at),
  }))
  const wakeUpAt = dateOrNull(reply.wakeUpAt || undefined)
  const isTickLingering = (reply.lingersUntil ?? 0) > reply.now
  return {
    snapshot,
    stats,
    oldestReady,
    wakeUpAt,
    isTickLingering,
    disruptions: reply.disruptions,
    publications: { total: reply.published ?? 0, hasUnstarted: reply.hasUnstarted === true },
    faults,
  }
}
