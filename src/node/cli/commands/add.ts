import { type Command, Option } from 'commander'
import type { AddOptions } from '../../../types/job.ts'
import type { Queue } from '../../../types/queue.ts'
import type { Cli } from '../cli.ts'
import { messageOf, UsageError } from '../failure.ts'
import { type ColumnTypes, parseColumnTypes } from '../input/csv-cells.ts'
import { duration, integer, manyTags, text } from '../input/flags.ts'
import type { FileFormat } from '../input/job-file.ts'
import { parseJson } from '../input/json.ts'
import { suspectName } from '../misspelt-task.ts'
import { checkKnown, loadTasks } from '../tasks-module.ts'
import { addFile } from './add-file.ts'
import {
  type JsonFlag,
  jsonOption,
  scheduleOf,
  timeoutOption,
  type YesFlag,
  yesOption,
} from './shared.ts'
import { watchJob } from './watch.ts'

interface Flags extends Omit<AddOptions, 'cron' | 'tags'>, JsonFlag, YesFlag {
  tag?: string[]
  cron?: string
  timezone?: string
  file?: string
  format?: FileFormat
  types?: ColumnTypes
  tasks?: string
  replace?: boolean
  wait?: boolean
  timeout?: number
}

const EXAMPLES = `
Examples:
  tickwork add charge '{"customer":"c1","cents":500}' --key order-7 --wait
  tickwork add --file jobs.jsonl          each entry is {"task", "args", "key", ...}
  tickwork add charge --file args.jsonl   each entry is the arguments of one job
  tickwork add charge --file orders.csv --types cents=number`

export function parseArguments(given: string | undefined, field = 'args'): unknown {
  try {
    // cmd.exe passes single quotes on to the program.
    return given === undefined ? undefined : parseJson(given.trim().replace(/^'(.*)'$/s, '$1'))
  } catch (error) {
    const other = field === 'args' ? ', or use --file' : ''
    throw new UsageError(
      `${field}: ${messageOf(error)}. Quote it for your shell, as in '{"id":1}'${other}.`,
    )
  }
}

function optionsOf(flags: Flags): AddOptions {
  const { key, delay, at, priority, expiresIn, tag: tags, uniqueFor } = flags
  return { key, delay, at, priority, expiresIn, tags, uniqueFor, ...scheduleOf(flags) }
}

async function addOne(cli: Cli, queue: Queue, task: string, args: unknown, flags: Flags) {
  const options = optionsOf(flags)
  const { key } = options
  if (flags.replace) {
    if (key === undefined) throw new UsageError('--replace needs --key, to say which job.')
    await cli.confirm(flags, queue, `Replace any job "${key}"`)
  }
  const job = await (flags.replace && key !== undefined
    ? queue.replace(task, args, { ...options, key })
    : queue.add(task, args, options))
  if (!flags.wait) return cli.answer(flags, job, () => cli.out.line(`${job.outcome} ${job.key}`))
  if (!flags.json) cli.err.line(`${job.outcome} ${job.key}`)
  const callOff = await suspectName(cli, queue, task, job.key)
  await watchJob(cli, queue, job.key, flags).finally(callOff)
}

export function addCommands(program: Command, cli: Cli): void {
  const file = new Option(
    '-f, --file <path>',
    'a JSON, JSON Lines or CSV file; - is standard input',
  )
  program
    .command('add')
    .description('add one job, or a file of jobs')
    .argument('[task]', "the task's name", text)
    .argument('[args]', 'its arguments, as JSON')
    .addOption(file.conflicts(['key', 'replace', 'wait']))
    .addOption(
      new Option('--format <format>', "the file's, if its name and content do not show it").choices(
        ['csv', 'json', 'jsonl'],
      ),
    )
    .option(
      '--types <columns>',
      'CSV columns that are not text, as in cents=number,vip=boolean,tags=json',
      parseColumnTypes,
    )
    .option('--key <key>', 'names the job; one that waits or runs is not added again')
    .option(
      '--unique-for <duration>',
      'keep the key taken this long, even once completed',
      duration,
    )
    .option('--tag <tag>', 'a label to list, cancel and erase it by; may be repeated', manyTags)
    .option('--delay <duration>', 'run after this long, such as 5m', duration)
    .option('--at <time>', 'run at this ISO time, such as 2030-01-31T09:00:00Z', text)
    .option('--priority <number>', 'higher starts first', integer(-1000, 1000))
    .option(
      '--expires-in <duration>',
      'cancel it if not started this long after it is due',
      duration,
    )
    .option('--every <duration>', 'repeat this often', duration)
    .option('--cron <expression>', 'repeat on this schedule', text)
    .option('--timezone <zone>', 'the IANA zone of --cron, in place of UTC', text)
    .option('--replace', 'take the place of any job with this key')
    .option('--tasks <module>', "check the arguments against this module's tasks first", text)
    .option('--wait', 'watch the job until it ends')
    .addOption(timeoutOption().implies({ wait: true }).conflicts('file'))
    .addOption(yesOption())
    .addOption(jsonOption())
    .addHelpText('after', EXAMPLES)
    .action(async (task: string | undefined, given: string | undefined, flags: Flags) => {
      const args = parseArguments(given)
      const queue = flags.tasks ? await loadTasks(cli, flags.tasks) : await cli.queue()
      if (flags.file !== undefined) {
        if (given !== undefined) throw new UsageError('Give args or --file, not both.')
        const { file: path, format, types, json, tasks } = flags
        const defaults = optionsOf(flags)
        return addFile(cli, queue, { path, format, types, task, defaults, json, tasks })
      }
      if (flags.format ?? flags.types) throw new UsageError('--format and --types need --file.')
      if (task === undefined) throw new UsageError('Name a task, or give --file.')
      if (flags.tasks) checkKnown(queue, task)
      await addOne(cli, await cli.connect(queue), task, args, flags)
    })
}
