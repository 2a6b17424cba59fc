// Prometheus's text format. The figures are kept in Redis, as no process lives to hold them.
import type { Reading, TaskStats } from '../queue/snapshot.ts'
import type { Snapshot, Totals } from '../types/operations.ts'

/** The buckets' upper bounds in milliseconds, as in store/lua/tasks/timings.lua. */
const BOUNDS = [10, 50, 250, 1000, 5000, 15_000, 60_000, 300_000, 900_000]

const COUNTERS: Record<keyof Totals, string> = {
  added: 'Jobs added.',
  started: 'Runs started.',
  succeeded: 'Runs that succeeded.',
  failed: 'Jobs that failed with no attempt left.',
  retried: 'Failed runs followed by a retry.',
  redelivered: 'Jobs delivered again after a lease lapsed.',
  dropped: 'Jobs dropped by a limit.',
  struck: 'Jobs held or dropped by a strike.',
  cancelled: 'Jobs cancelled.',
  expired: 'Jobs that did not start in time.',
  deferred: 'Runs put off until later.',
  steps: 'Steps that ended.',
  stepsRetried: 'Attempts at steps that failed and were retried.',
}

/** These do not count jobs, and are named for what they do count. */
const STEP_COUNTERS: Record<string, string> = { steps: 'steps', stepsRetried: 'steps_retried' }

const GAUGES = {
  scheduled: 'Jobs not yet due.',
  queued: 'Jobs due and waiting.',
  running: 'Jobs running.',
  held: 'Jobs held by a strike.',
  dead: 'Dead letters.',
}

const HISTOGRAMS = {
  duration: 'How long runs took.',
  lateness: 'How long after they were due runs started.',
}

/** What follows the metric's name, the labels after `queue`, and the value. */
type Sample = [suffix: string, labels: Record<string, string>, value: number]

function histogram(task: string, stats: TaskStats, name: string): Sample[] {
  let count = 0
  const buckets = [...BOUNDS, 'Inf'].map((bound): Sample => {
    count += stats[`${name}:${bound}`] ?? 0
    return ['_bucket', { task, le: typeof bound === 'number' ? `${bound / 1000}` : '+Inf' }, count]
  })
  const sum = (stats[`${name}:sum`] ?? 0) / 1000
  return [...buckets, ['_sum', { task }, sum], ['_count', { task }, count]]
}

/** Replicas may share a name, and Prometheus refuses two samples with the same labels. */
function byWorker({ workers }: Snapshot): Sample[] {
  const running = new Map<string, number>()
  for (const it of workers) {
    if (it.name !== null) running.set(it.name, (running.get(it.name) ?? 0) + it.running)
  }
  return [...running].map(([worker, count]) => ['', { worker }, count])
}

function formatMetrics(queue: string, reading: Reading): string {
  const { snapshot, stats, disruptions, publications } = reading
  const { tasks, lastTickAt, lost, now } = snapshot
  let text = ''
  const write = (name: string, type: string, help: string, samples: Sample[]) => {
    text += `# HELP tickwork_${name} ${help}\n# TYPE tickwork_${name} ${type}\n`
    for (const [suffix, labels, value] of samples) {
      const pairs = Object.entries({ queue, ...labels }).map(
        ([label, it]) => `${label}=${JSON.stringify(it)}`,
      )
      text += `tickwork_${name}${suffix}{${pairs.join(',')}} ${value}\n`
    }
  }
  const byTask = (name: string) =>
    tasks.map((it): Sample => ['', { task: it.name }, Reflect.get(it.counts, name)])
  const ofStats = (name: string) =>
    [...stats].map(([task, figures]): Sample => ['', { task }, figures[name] ?? 0])
  const one = (value: number): Sample[] => [['', {}, value]]

  for (const [name, help] of Object.entries(COUNTERS)) {
    // A counter must not fall, which a snapshot's `started` does when a claim is handed back.
    write(`${STEP_COUNTERS[name] ?? `jobs_${name}`}_total`, 'counter', help, ofStats(name))
  }
  for (const [name, help] of Object.entries(GAUGES)) {
    write(`jobs_${name}`, 'gauge', help, byTask(name))
  }
  for (const [name, help] of Object.entries(HISTOGRAMS)) {
    const samples = [...stats].flatMap(([task, figures]) => histogram(task, figures, name))
    write(`job_${name}_seconds`, 'histogram', help, samples)
  }
  write('orders_blocked', 'gauge', 'Orders that a dead letter blocks.', ofStats('blocking'))
  write('publications_total', 'counter', 'Messages published.', one(publications.total))
  const isBehind = one(Number(publications.hasUnstarted))
  write('publications_behind', 'gauge', '1 while a publication has jobs yet to start.', isBehind)
  write('workers', 'gauge', 'Worker invocations running.', one(snapshot.workers.length))
  write('worker_jobs_running', 'gauge', 'Jobs running in named workers.', byWorker(snapshot))
  write('paused', 'gauge', '1 while the queue is paused.', one(Number(snapshot.paused)))
  write('lost_keys', 'gauge', 'Keys lost since the last repair.', one(lost?.keys.length ?? 0))
  write('strikes', 'gauge', 'Strikes in effect.', one(snapshot.strikes.length))
  write('redis_disruptions_total', 'counter', 'Requests to Redis that failed.', one(disruptions))
  // Absent before the first tick, since any figure would be false.
  const age = lastTickAt ? one(Math.max(now.getTime() - lastTickAt.getTime(), 0) / 1000) : []
  write('last_tick_age_seconds', 'gauge', 'Time since the last tick.', age)
  return text
}

export function metricsResponse(queue: string, reading: Reading): Response {
  return new Response(formatMetrics(queue, reading), {
    headers: { 'content-type': 'text/plain; version=0.0.4; charset=utf-8' },
  })
}
