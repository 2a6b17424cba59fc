// The commands that change jobs which are already there.
import type { Command } from 'commander'
import { ValidationError } from '../../../errors.ts'
import type { JobChanges, JobSpec, RunNowReport } from '../../../types/job.ts'
import type { Queue } from '../../../types/queue.ts'
import type { Cli } from '../cli.ts'
import { FAILED, UsageError } from '../failure.ts'
import { duration, integer, text } from '../input/flags.ts'
import { readEntries } from '../input/job-file.ts'
import { count } from '../output/format.ts'
import { parseArguments } from './add.ts'
import {
  connectWithTasks,
  type JsonFlag,
  jsonOption,
  type ScheduleFlags,
  scheduleOf,
  type TasksFlag,
  tasksOption,
  type YesFlag,
  yesOption,
} from './shared.ts'

type UpdateFlags = Omit<JobChanges, 'cron'> & ScheduleFlags & JsonFlag & TasksFlag

/** Fails the command, and says what the job is instead of what it had to be. */
async function noteUnchanged(cli: Cli, queue: Queue, key: string, rule: string): Promise<void> {
  cli.exitCode = FAILED
  const job = await queue.get(key)
  if (job) cli.err.line(`Job "${key}" is ${job.state}. Only ${rule}.`)
  else cli.err.line(`There is no job "${key}" in queue "${queue.name}".`)
}

async function update(cli: Cli, key: string, given: string | undefined, flags: UpdateFlags) {
  const { delay, at, priority } = flags
  const changes = { args: parseArguments(given), delay, at, priority, ...scheduleOf(flags) }
  if (Object.values(changes).every((it) => it === undefined)) {
    throw new UsageError(
      'Say what to change, with new arguments, --delay, --at, --priority, --every or --cron.',
    )
  }
  const queue = await connectWithTasks(cli, flags)
  const updated = await queue.update(key, changes)
  if (!updated) await noteUnchanged(cli, queue, key, 'a waiting job can be updated')
  cli.answer(flags, { updated }, () => updated && cli.out.line(`updated ${key}`))
}

async function promote(cli: Cli, keys: string[], flags: JsonFlag) {
  const queue = await cli.connect()
  const results: { key: string; promoted: boolean }[] = []
  for (const key of new Set(keys)) {
    const promoted = await queue.promote(key)
    results.push({ key, promoted })
    if (!promoted) await noteUnchanged(cli, queue, key, 'a scheduled job can be promoted')
    else if (!flags.json) cli.out.line(`promoted ${key}`)
  }
  cli.answer(flags, results, () => {})
}

const RAN: Record<'added' | 'duplicate' | 'promoted', string> = {
  added: 'added',
  duplicate: 'already waiting or running:',
  promoted: 'promoted',
}

async function runNow(cli: Cli, keys: string[], flags: JsonFlag & TasksFlag) {
  const queue = await connectWithTasks(cli, flags)
  const reports: RunNowReport[] = []
  for (const given of new Set(keys)) {
    const { outcome, key } = await queue.runNow(given)
    reports.push({ outcome, key })
    if (outcome === 'unchanged') {
      await noteUnchanged(cli, queue, key, 'a job that waits for a time can be run now')
    } else if (outcome === 'dropped') {
      cli.exitCode = FAILED
      cli.err.line(`A strike or a cooldown dropped the extra run of "${given}".`)
    } else if (!flags.json) cli.out.line(`${RAN[outcome]} ${key}`)
  }
  cli.answer(flags, reports, () => {})
}

async function replace(cli: Cli, flags: { file: string } & JsonFlag & YesFlag & TasksFlag) {
  const entries = await readEntries({ path: flags.file, format: 'json' }, cli)
  const queue = await connectWithTasks(cli, flags)
  await cli.confirm(flags, queue, `Replace up to ${count(entries.length, 'job')}`)
  // The queue checks every entry before it writes the first.
  const specs = entries.map(({ value }) => value as JobSpec<string> & { key: string })
  const jobs = await queue.replaceMany(specs).catch((error) => {
    const place = error instanceof ValidationError && /^jobs\[(\d+)\]\.?(.*)/s.exec(error.field)
    if (!place) throw error
    const where = entries[Number(place[1])]?.where()
    throw new UsageError(
      `${where}: ${place[2] || 'the entry'} ${error.problem} Nothing was changed.`,
    )
  })
  cli.answer(flags, jobs, () => {
    for (const { outcome, key } of jobs) cli.out.line(`${outcome} ${key}`)
  })
}

export function changeCommands(program: Command, cli: Cli): void {
  program
    .command('update')
    .description("change a waiting job's arguments, time, priority or schedule")
    .argument('<key>', "the job's key")
    .argument('[args]', 'its new arguments, whole, as JSON')
    .option('--delay <duration>', 'run this long from now, such as 5m', duration)
    .option('--at <time>', 'run at this ISO time', text)
    .option('--priority <number>', 'higher starts first', integer(-1000, 1000))
    .option('--every <duration>', 'repeat this often from now on', duration)
    .option('--cron <expression>', 'repeat on this schedule from now on', text)
    .option('--timezone <zone>', 'the IANA zone of --cron, in place of UTC', text)
    .addOption(tasksOption())
    .addOption(jsonOption())
    .action((key, given, flags) => update(cli, key, given, flags))

  program
    .command('promote')
    .description('make scheduled jobs, retries or next occurrences due now')
    .argument('<key...>', "each job's key")
    .addOption(jsonOption())
    .action((keys, flags) => promote(cli, keys, flags))

  program
    .command('run-now')
    .description(
      'run scheduled jobs now; a recurring one runs once more, and keeps its planned runs',
    )
    .argument('<key...>', "each job's key")
    .addOption(tasksOption())
    .addOption(jsonOption())
    .action((keys, flags) => runNow(cli, keys, flags))

  program
    .command('replace')
    .description('add a file of jobs, each in place of any job with its key')
    .requiredOption(
      '-f, --file <path>',
      'entries of {"task", "args", "key", ...}; - is standard input',
    )
    .addOption(tasksOption())
    .addOption(yesOption())
    .addOption(jsonOption())
    .action((flags) => replace(cli, flags))
}
