// The commands that read a snapshot.
import type { Command } from 'commander'
import { Engine } from '../../../engine/engine.ts'
import { withHeldJobs } from '../../../queue/reports/strike-reach.ts'
import { truncate } from '../../../support/text.ts'
import type { Counts, Snapshot } from '../../../types/operations.ts'
import type { Cli } from '../cli.ts'
import { longestSilence } from '../doctor/cron.ts'
import { checkLostKeys, checkPause, checkTasks, checkTicks } from '../doctor/queue.ts'
import { count, relative, showCondition } from '../output/format.ts'
import { printFields } from '../output/job.ts'
import { styled, type Text } from '../output/printer.ts'
import { type JsonFlag, jsonOption } from './shared.ts'

const COUNTS = ['scheduled', 'queued', 'running', 'held', 'dead'] as const

const LISTS = {
  workers: {
    description: 'list the running invocations, and named workers even if idle',
    headings: ['id', 'running', 'started', 'lease ends', 'name', 'tasks'],
    rows: ({ workers, now }: Snapshot) =>
      workers.map((it) => [
        it.id,
        `${it.running}`,
        relative(it.startedAt, now),
        relative(it.leaseUntil, now),
        it.name ?? '',
        truncate(it.tasks?.join(', ') ?? '', 80),
      ]),
  },
  strikes: {
    description: 'list the strikes in force, and how many jobs each holds',
    headings: ['task', 'where', 'effect', 'since'],
    rows: ({ strikes, now }: Snapshot) =>
      strikes.map((it) => [
        it.task ?? '(any)',
        showCondition(it),
        it.drop ? 'drop' : 'hold',
        relative(it.since, now),
      ]),
  },
}

function cellsOf(counts: Counts): Text[] {
  return COUNTS.map((name) => {
    if (counts[name] === 0) return styled('dim', '0')
    return name === 'dead' ? styled('red', `${counts[name]}`) : `${counts[name]}`
  })
}

function printSnapshot(cli: Cli, name: string, snapshot: Snapshot, silence: number): void {
  const { out } = cli
  const { tasks, lastTickAt, now } = snapshot
  const lastHour = (outcome: 'succeeded' | 'failed') =>
    `${snapshot.throughput.reduce((sum, minute) => sum + minute[outcome], 0)} ${outcome}`
  printFields(out, {
    queue: styled('bold', name),
    state: snapshot.paused && styled('yellow', 'paused'),
    redis: cli.redis ?? null,
    'last tick': lastTickAt ? relative(lastTickAt, now) : 'never',
    'last hour': `${lastHour('succeeded')}, ${lastHour('failed')}`,
    active: [
      count(snapshot.workers.length, 'worker'),
      count(snapshot.schedules.length, 'schedule') + (snapshot.schedulesCursor ? ' or more' : ''),
      count(snapshot.strikes.length, 'strike'),
    ].join(', '),
  })
  out.line()
  const rows = tasks.map((task) => [task.name, ...cellsOf(task.counts)])
  out.table([...rows, [styled('bold', '(all)'), ...cellsOf(snapshot.counts)]], ['task', ...COUNTS])
  const named = snapshot.workers.filter((it) => it.name !== null)
  if (named.length > 0) {
    out.line()
    out.table(
      named.map((it) => [it.name ?? '', `${it.running}`]),
      ['worker', 'running'],
    )
  }
  if (snapshot.strikes.length > 0) {
    out.line()
    out.table(LISTS.strikes.rows(snapshot), ['struck task', ...LISTS.strikes.headings.slice(1)])
  }
  for (const check of [checkTicks, checkTasks, checkPause, checkLostKeys]) {
    const { status, detail, fix } = check(snapshot, silence)
    if (status !== 'ok') cli.warn(`${detail} ${fix}`)
  }
}

async function listStrikes(cli: Cli, flags: JsonFlag) {
  const queue = await cli.connect()
  const snapshot = await queue.snapshot()
  const strikes = await withHeldJobs(Engine.of(queue), snapshot)
  cli.answer(flags, strikes, () => {
    if (strikes.length === 0) return cli.err.line(`No strikes in queue "${queue.name}".`)
    const rows = LISTS.strikes.rows(snapshot).map((row, index) => {
      const holds = strikes[index]?.holds
      return [...row, holds ? `${holds.jobs}${holds.isPartial ? ' or more' : ''}` : '']
    })
    cli.out.table(rows, [...LISTS.strikes.headings, 'holds'])
  })
}

export function overviewCommands(program: Command, cli: Cli): void {
  program
    .command('snapshot')
    .description('show the counts by task, the strikes and the last tick')
    .addOption(jsonOption())
    .action(async (flags: JsonFlag) => {
      const queue = await cli.connect()
      const snapshot = await queue.snapshot()
      const silence = await longestSilence(cli.io.cwd)
      cli.answer(flags, snapshot, () => printSnapshot(cli, queue.name, snapshot, silence))
    })

  program
    .command('workers')
    .description(LISTS.workers.description)
    .addOption(jsonOption())
    .action(async (flags: JsonFlag) => {
      const queue = await cli.connect()
      const snapshot = await queue.snapshot()
      cli.answer(flags, snapshot.workers, () => {
        if (snapshot.workers.length === 0) cli.err.line(`No workers in queue "${queue.name}".`)
        else cli.out.table(LISTS.workers.rows(snapshot), LISTS.workers.headings)
      })
    })

  program
    .command('strikes')
    .description(LISTS.strikes.description)
    .addOption(jsonOption())
    .action((flags) => listStrikes(cli, flags))
}
