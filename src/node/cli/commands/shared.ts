// Flags and habits that several commands share.

import { Option } from 'commander'
import { systemClock } from '../../../support/clock.ts'
import { LoopGuard } from '../../../support/loop-guard.ts'
import type { PageOptions } from '../../../types/operations.ts'
import type { Queue } from '../../../types/queue.ts'
import type { Duration } from '../../../types/time.ts'
import type { Cli } from '../cli.ts'
import { UsageError } from '../failure.ts'
import { duration, integer, oneTag, text } from '../input/flags.ts'
import { checkKnown, loadTasks } from '../tasks-module.ts'

export interface JsonFlag {
  json?: boolean
}

export interface YesFlag {
  yes?: boolean
}

export interface TasksFlag {
  tasks?: string
}

export interface TagFlag {
  tag?: string
}

export interface PageFlags extends JsonFlag, TagFlag, Pick<PageOptions, 'order'> {
  task?: string
  limit: number
  cursor?: string
  all?: boolean
}

const MAX_PAGE = 1000

export const jsonOption = () => new Option('--json', 'print JSON')
export const yesOption = () => new Option('-y, --yes', 'do not ask for confirmation')
export const taskOption = () => new Option('--task <name>', 'only this task').argParser(text)
export const tagOption = (description = 'only those with this tag') =>
  new Option('--tag <tag>', description).argParser(oneTag)
export const tasksOption = () =>
  new Option('--tasks <module>', 'a module that exports the queue or its tasks').argParser(text)
export const timeoutOption = () =>
  new Option('--timeout <duration>', 'stop waiting after this long').argParser(duration)

export interface ScheduleFlags {
  every?: Duration
  cron?: string
  timezone?: string
}

export function scheduleOf({ every, cron, timezone }: ScheduleFlags) {
  if (timezone && !cron) throw new UsageError('--timezone needs --cron.')
  return { every, cron: cron && { expression: cron, timezone } }
}

export const pageOptions = () => [
  taskOption(),
  new Option('--limit <count>', 'show this many').argParser(integer(1, 1e6)).default(50),
  new Option('--all', 'show every one').conflicts('limit'),
  new Option('--cursor <cursor>', 'go on from an earlier listing').argParser(text),
  new Option('--order <order>', 'of what has ended (default: newest; oldest with --json)').choices([
    'newest',
    'oldest',
  ]),
  jsonOption(),
]

/** Reads until the limit or the end, since the store may give short and even empty pages. */
export async function readPages<Item>(
  flags: PageFlags,
  read: (page: PageOptions) => Promise<[items: Item[], cursor: string | null]>,
): Promise<[items: Item[], cursor: string | null]> {
  const wanted = flags.all ? Infinity : flags.limit
  // People want the latest at the top, and scripts the order that they were written for.
  const order = flags.order ?? (flags.json ? 'oldest' : 'newest')
  const items: Item[] = []
  const guard = new LoopGuard(systemClock, 'the listing')
  let cursor = flags.cursor ?? null
  do {
    const limit = Math.min(wanted - items.length, MAX_PAGE)
    const [page, next] = await read({ task: flags.task, tag: flags.tag, cursor, limit, order })
    items.push(...page)
    cursor = next
    await guard.reached(cursor)
  } while (cursor && items.length < wanted)
  return [items, cursor]
}

export function noteNextPage(cli: Cli, cursor: string | null): void {
  if (cursor) cli.err.line(`There may be more. Add --all, or --cursor ${cursor}`)
}

/** The queue of `--tasks`, which must know any `task` that is named, or else that of the settings. */
export async function connectWithTasks(
  cli: Cli,
  { tasks }: TasksFlag,
  task?: string,
): Promise<Queue> {
  if (tasks === undefined) return cli.connect()
  const queue = await loadTasks(cli, tasks)
  if (task !== undefined) checkKnown(queue, task)
  return cli.connect(queue)
}
