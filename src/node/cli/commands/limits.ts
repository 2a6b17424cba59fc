// The limits that one value of `by` has in place of its task's.
import { type Command, InvalidArgumentError, Option } from 'commander'
import { formatDuration } from '../../../support/time.ts'
import type { LimitSelector, OwnLimit } from '../../../types/operations.ts'
import type { Cli } from '../cli.ts'
import { UsageError } from '../failure.ts'
import { duration, exactText, text } from '../input/flags.ts'
import {
  connectWithTasks,
  type JsonFlag,
  jsonOption,
  noteNextPage,
  type PageFlags,
  pageOptions,
  readPages,
  type TasksFlag,
  tasksOption,
} from './shared.ts'

type Max = number | 'default'

interface SetFlags extends LimitSelector, JsonFlag, TasksFlag {
  concurrency?: Max
  rateLimit?: Max
  reset?: boolean
}

/** The queue checks the range. */
function parseMax(given: string): Max {
  const value = text(given)
  if (value === 'default') return value
  if (/^\d+$/.test(value)) return Number(value)
  throw new InvalidArgumentError('It must be a whole number, or "default" for the task\'s own.')
}

const orNull = (max: Max | undefined) => (max === 'default' ? null : max)

function rowOf({ task, kind, value, max, per, scope, by }: OwnLimit): string[] {
  const window = per === null ? '' : ` per ${formatDuration(per)}`
  return [task, kind, value, `${max}${window}`, scope ?? '', by ?? '']
}

async function list(cli: Cli, flags: PageFlags) {
  const queue = await cli.connect()
  const [limits, cursor] = await readPages(flags, async ({ cursor, limit }) => {
    const page = await queue.limits({ cursor, limit })
    return [page.limits, page.cursor]
  })
  cli.answer(flags, { limits, cursor }, () => {
    if (limits.length === 0)
      return cli.err.line(`No value has a limit of its own in queue "${queue.name}".`)
    cli.out.table(limits.map(rowOf), ['task', 'limit', 'for', 'max', 'scope', 'by'])
    noteNextPage(cli, cursor)
  })
}

async function set(cli: Cli, task: string, value: string, flags: SetFlags) {
  const { concurrency, rateLimit, scope, per, by, reset } = flags
  if (concurrency === undefined && rateLimit === undefined && !reset) {
    throw new UsageError('Say what to set, with --concurrency, --rate-limit or --reset.')
  }
  const queue = await connectWithTasks(cli, flags, task)
  const changes = { concurrency: orNull(concurrency), rateLimit: orNull(rateLimit), scope, per, by }
  await queue.setLimit(task, value, reset ? null : changes)
  cli.answer(flags, { ok: true }, () =>
    cli.out.line(`${reset ? 'Reset' : 'Set'} the limits of task "${task}" for "${value}".`),
  )
}

export function limitCommands(program: Command, cli: Cli): void {
  const listing = program
    .command('limits')
    .description("list the limits that values have in place of their tasks'")
    .action((flags) => list(cli, flags))
  for (const option of pageOptions())
    if (option.long !== '--task' && option.long !== '--order') listing.addOption(option)

  const reset = new Option('--reset', "go back to all of the task's own limits")
  program
    .command('set-limit')
    .description("give one value of a limit's by, such as a customer, another max")
    .argument('<task>', "the task's name", text)
    .argument('<value>', 'what its by picks', exactText)
    .option('--concurrency <max>', 'a number, or "default"', parseMax)
    .option('--rate-limit <max>', 'a number, or "default"', parseMax)
    .addOption(reset.conflicts(['concurrency', 'rateLimit', 'scope', 'per', 'by']))
    .option('--scope <name>', 'of several limits, the one with this scope', text)
    .option('--per <duration>', 'of several rate limits, the one with this window', duration)
    .option('--by <path>', 'of several limits, the one with this by', text)
    // Limits live in the code, and not in Redis.
    .addOption(tasksOption().makeOptionMandatory())
    .addOption(jsonOption())
    .action((task, value, flags) => set(cli, task, value, flags))
}
