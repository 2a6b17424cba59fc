import { type Command, Option } from 'commander'
import { type Forgetting, warnOfForgetting } from '../../../support/forgetting.ts'
import type { DeadLetterSelector } from '../../../types/operations.ts'
import type { Queue } from '../../../types/queue.ts'
import type { Cli } from '../cli.ts'
import { FAILED, UsageError } from '../failure.ts'
import { text } from '../input/flags.ts'
import { count } from '../output/format.ts'
import { printLetter, printLetters } from '../output/job.ts'
import { idsOf, idsWithError, type LetterFilter, listGroups, readGroups } from './dead-groups.ts'
import {
  type JsonFlag,
  jsonOption,
  noteNextPage,
  type PageFlags,
  pageOptions,
  readPages,
  tagOption,
  taskOption,
  type YesFlag,
  yesOption,
} from './shared.ts'

interface Flags extends JsonFlag, YesFlag, LetterFilter {
  all?: boolean
  error?: string
  fresh?: boolean
}

async function select(
  cli: Cli,
  ids: string[],
  { task, tag, all, error }: Flags,
): Promise<[Queue, DeadLetterSelector]> {
  if ([ids.length > 0, task ?? tag ?? error, all].filter(Boolean).length !== 1) {
    throw new UsageError(
      'Say which dead letters, with one of: their ids, --task, --tag or --error, or --all.',
    )
  }
  const queue = await cli.connect()
  if (error) return [queue, await idsWithError(queue, error, { task, tag })]
  if (tag) return [queue, task ? await idsOf(queue, { task, tag }) : { tag }]
  return [queue, task ? { task } : all ? { all: true } : ids]
}

async function countLetters(queue: Queue, { task, tag }: LetterFilter): Promise<number> {
  if (tag) return (await idsOf(queue, { tag })).length
  const { counts, tasks } = await queue.snapshot()
  return (task ? tasks.find(({ name }) => name === task)?.counts : counts)?.dead ?? 0
}

async function confirm(
  cli: Cli,
  queue: Queue,
  verb: string,
  which: DeadLetterSelector,
  flags: Flags,
) {
  if (flags.yes) return
  const amount = Array.isArray(which) ? which.length : await countLetters(queue, flags)
  await cli.confirm(flags, queue, `${verb} ${count(amount, 'dead letter')}`)
}

async function list(cli: Cli, flags: PageFlags & { key?: string }) {
  const queue = await cli.connect()
  const [letters, cursor] = await readPages(flags, async (options) => {
    const page = await queue.deadLetters.list({ ...options, key: flags.key })
    return [page.letters, page.cursor]
  })
  cli.answer(flags, { letters, cursor }, () => {
    if (letters.length === 0) return cli.err.line(`No dead letters match in queue "${queue.name}".`)
    printLetters(cli.out, letters)
    noteNextPage(cli, cursor)
  })
}

async function get(cli: Cli, id: string, flags: JsonFlag) {
  const letter = await (await cli.connect()).deadLetters.get(id)
  if (!letter) throw new Error(`There is no dead letter "${id}". "tickwork dead list" lists them.`)
  cli.answer(flags, letter, () => printLetter(cli.out, letter))
}

function noteMissing(cli: Cli, ids: string[], found: number): void {
  const missing = new Set(ids).size - found
  if (missing <= 0) return
  cli.err.line(`${count(missing, 'id')} named no dead letter. "tickwork dead list" lists them.`)
  cli.exitCode = FAILED
}

/** Up to this many letters are read one by one, and more by a scan. */
const MAX_GETS = 20

async function lettersToCheck(
  queue: Queue,
  which: DeadLetterSelector,
  filter: LetterFilter,
): Promise<Forgetting[]> {
  const ids = Array.isArray(which) ? new Set<string>(which) : undefined
  if (ids && ids.size <= MAX_GETS) {
    const letters = await Promise.all([...ids].map((id) => queue.deadLetters.get(id)))
    return letters.filter((it) => it !== null)
  }
  return (await readGroups(queue, filter)).forgetting.filter(({ id }) => ids?.has(id) ?? true)
}

async function replay(cli: Cli, ids: string[], flags: Flags) {
  const [queue, which] = await select(cli, ids, flags)
  const mayAsk = cli.io.stdin.isTTY && !flags.yes && !flags.fresh
  const warning = mayAsk ? warnOfForgetting(await lettersToCheck(queue, which, flags)) : []
  for (const line of warning) cli.err.line(line)
  if (ids.length === 0 || warning.length > 0) await confirm(cli, queue, 'Replay', which, flags)
  const replays = await queue.deadLetters.replay(which, { fresh: flags.fresh })
  const kept = replays.filter(({ outcome }) => outcome !== 'added')
  cli.answer(flags, replays, () => {
    cli.out.line(`Replayed ${count(replays.length - kept.length, 'dead letter')}.`)
    for (const { id, key, outcome } of kept) {
      const why =
        outcome === 'dropped'
          ? 'a strike would drop it'
          : `a job "${key}" waits or runs, or has an undo to finish. If an undo has failed, replay or purge its letter first`
      cli.err.line(`${id} stays, since ${why}.`)
    }
  })
  if (kept.length > 0) cli.exitCode = FAILED
  noteMissing(cli, ids, replays.length)
}

const IDS_PER_CALL = 10_000

async function purge(cli: Cli, ids: string[], flags: Flags) {
  const [queue, selected] = await select(cli, ids, flags)
  // Letters that arrive while the question is open are not among those that it counted.
  const isOpenEnded = cli.io.stdin.isTTY && !flags.yes && !Array.isArray(selected)
  const counted = isOpenEnded ? await idsOf(queue, flags) : undefined
  await confirm(cli, queue, 'Delete', counted ?? selected, flags)
  let purged = counted ? 0 : await queue.deadLetters.purge(selected)
  while (counted?.length) purged += await queue.deadLetters.purge(counted.splice(0, IDS_PER_CALL))
  cli.answer(flags, { purged }, () => cli.out.line(`Deleted ${count(purged, 'dead letter')}.`))
  noteMissing(cli, ids, purged)
}

export function deadCommands(program: Command, cli: Cli): void {
  const dead = program
    .command('dead')
    .description('list, replay or purge the jobs that failed for good')
  const listing = dead
    .command('list')
    .description('list dead letters, newest first')
    .option('--key <key>', 'only those of this job')
    .addOption(tagOption())
  for (const option of pageOptions()) listing.addOption(option)
  listing.action((flags) => list(cli, flags))

  dead
    .command('groups')
    .description('count dead letters by task and error')
    .addOption(taskOption())
    .addOption(tagOption())
    .addOption(jsonOption())
    .action((flags) => listGroups(cli, flags))

  dead
    .command('get')
    .description("show a dead letter's arguments, error and failed attempts")
    .argument('<id>', 'from "dead list"')
    .addOption(jsonOption())
    .action((id, flags) => get(cli, id, flags))

  for (const [name, description, action] of [
    ['replay', 'add the jobs again, from attempt 1 or the step that failed', replay],
    ['purge', 'delete dead letters', purge],
  ] as const) {
    const command = dead
      .command(name)
      .description(description)
      .argument('[id...]', 'from "dead list"')
      .addOption(taskOption())
      .addOption(tagOption())
      .option('--error <text>', 'only the groups whose error in "dead groups" holds this', text)
      .addOption(new Option('--all', 'every dead letter'))
      .addOption(yesOption())
      .addOption(jsonOption())
      .action((ids, flags) => action(cli, ids, flags))
    if (name === 'replay') command.option('--fresh', 'forget saved steps, and run them all again')
  }
}
