import type { Command } from 'commander'
import { Engine } from '../../../engine/engine.ts'
import { type LastRun, withLastRuns } from '../../../queue/reports/last-runs.ts'
import { OBSTACLES } from '../../../queue/reports/obstacle.ts'
import { LoopGuard } from '../../../support/loop-guard.ts'
import { truncate } from '../../../support/text.ts'
import type { Snapshot } from '../../../types/operations.ts'
import type { Queue } from '../../../types/queue.ts'
import type { Cli } from '../cli.ts'
import { dueTime, relative, showSchedule, showTime, stateOf } from '../output/format.ts'
import { type JsonFlag, jsonOption, type TagFlag, tagOption } from './shared.ts'

function showRun({ outcome, startedAt, error }: LastRun, now: Date): string {
  return `${outcome} ${relative(startedAt, now)}${error ? `: ${truncate(error, 60)}` : ''}`
}

/** A job that moves on during the listing may be met twice, and is shown once. */
async function allSchedules(queue: Queue, snapshot: Snapshot, tag: string | undefined) {
  const first =
    tag === undefined
      ? { schedules: snapshot.schedules, cursor: snapshot.schedulesCursor }
      : await queue.schedules({ tag })
  const byKey = new Map(first.schedules.map((it) => [it.key, it]))
  const guard = new LoopGuard(Engine.of(queue).clock, 'listing schedules')
  for (let cursor = first.cursor; cursor; await guard.reached(cursor)) {
    const page = await queue.schedules({ tag, cursor })
    for (const found of page.schedules) byKey.set(found.key, found)
    cursor = page.cursor
  }
  return [...byKey.values()].sort((a, b) => (a.key < b.key ? -1 : 1))
}

async function list(cli: Cli, flags: JsonFlag & TagFlag) {
  const queue = await cli.connect()
  const snapshot = await queue.snapshot()
  const schedules = await withLastRuns(Engine.of(queue), {
    ...snapshot,
    schedules: await allSchedules(queue, snapshot, flags.tag),
  })
  cli.answer(flags, schedules, () => {
    if (schedules.length === 0)
      return cli.err.line(`No schedules${flags.tag ? ' match' : ''} in queue "${queue.name}".`)
    const rows = schedules.map((it) => [
      it.key,
      it.task,
      showSchedule(it.schedule),
      it.automatic ? 'code' : 'add',
      it.obstacle ? `${it.state}, but ${OBSTACLES[it.obstacle]}` : stateOf(it),
      dueTime(it.nextAt) ? showTime(it.nextAt, snapshot.now) : 'after its children',
      it.lastRun ? showRun(it.lastRun, snapshot.now) : '',
    ])
    cli.out.table(rows, ['key', 'task', 'schedule', 'from', 'state', 'next', 'last run'])
  })
}

export function schedulesCommand(program: Command, cli: Cli): void {
  program
    .command('schedules')
    .description('list the recurring jobs, their next runs and how their last ones ended')
    .addOption(tagOption())
    .addOption(jsonOption())
    .action((flags) => list(cli, flags))
}
