import { setTimeout as sleep } from 'node:timers/promises'
import { type Command, Option } from 'commander'
import { Engine } from '../../../engine/engine.ts'
import { meanRunTime } from '../../../queue/reports/task-figures.ts'
import { readQueue } from '../../../queue/snapshot.ts'
import { formatDuration } from '../../../support/time.ts'
import type { Snapshot } from '../../../types/operations.ts'
import type { Cli } from '../cli.ts'
import { integer } from '../input/flags.ts'
import { relative } from '../output/format.ts'
import { type JsonFlag, jsonOption } from './shared.ts'

function perMinute(name: string, before: Snapshot, after: Snapshot): number {
  const ended = ({ tasks }: Snapshot) => {
    const totals = tasks.find((it) => it.name === name)?.totals
    return totals ? totals.succeeded + totals.failed : 0
  }
  const elapsed = Math.max(after.now.getTime() - before.now.getTime(), 1)
  return Math.round(((ended(after) - ended(before)) * 60_000) / elapsed)
}

async function tasks(cli: Cli, flags: JsonFlag & { sample?: number }) {
  const queue = await cli.connect()
  const before = flags.sample ? await queue.snapshot() : undefined
  if (flags.sample) await sleep(flags.sample * 1000)
  const { snapshot, stats, oldestReady } = await readQueue(Engine.of(queue), { ages: true })
  const rows = snapshot.tasks.map(({ name, counts, totals }) => ({
    name,
    queued: counts.queued,
    oldestReadyAt: oldestReady.get(name) ?? null,
    retrying: stats.get(name)?.retrying ?? 0,
    succeeded: totals.succeeded,
    failed: totals.failed,
    meanRunTime: meanRunTime(stats.get(name)),
    perMinute: before ? perMinute(name, before, snapshot) : null,
  }))
  cli.answer(flags, rows, () => {
    if (rows.length === 0) return cli.err.line(`No tasks in queue "${queue.name}".`)
    const headings = ['task', 'queued', 'oldest ready', 'retrying', 'succeeded', 'failed']
    cli.out.table(
      rows.map((it) => [
        it.name,
        `${it.queued}`,
        it.oldestReadyAt ? relative(it.oldestReadyAt, snapshot.now) : '',
        ...[it.retrying, it.succeeded, it.failed].map(String),
        it.meanRunTime === null ? '' : formatDuration(it.meanRunTime),
        ...(before ? [`${it.perMinute}`] : []),
      ]),
      [...headings, 'run time', ...(before ? ['per minute'] : [])],
    )
  })
}

export function tasksCommand(program: Command, cli: Cli): void {
  const sample = new Option('--sample <seconds>', 'watch this long, and show jobs per minute')
  program
    .command('tasks')
    .description("show each task's retries, failures, run time and oldest ready job")
    .addOption(sample.argParser(integer(1, 3600)))
    .addOption(jsonOption())
    .action((flags) => tasks(cli, flags))
}
