import { type Command, Option } from 'commander'
import { Engine } from '../../../engine/engine.ts'
import { JOB_STATES } from '../../../queue/list.ts'
import { listChildren } from '../../../queue/reports/children.ts'
import { listRetries } from '../../../queue/reports/retries.ts'
import { hasEnded, readViews } from '../../../queue/status.ts'
import { storedKey } from '../../../store/keys.ts'
import type { ListOptions } from '../../../types/operations.ts'
import type { Queue } from '../../../types/queue.ts'
import type { Cli } from '../cli.ts'
import { FAILED, UsageError } from '../failure.ts'
import { text } from '../input/flags.ts'
import { count } from '../output/format.ts'
import { printJobs } from '../output/job.ts'
import {
  type JsonFlag,
  jsonOption,
  noteNextPage,
  type PageFlags,
  pageOptions,
  readPages,
  type TagFlag,
  tagOption,
  taskOption,
  type YesFlag,
  yesOption,
} from './shared.ts'
import { countTagged } from './tagged.ts'

async function list(cli: Cli, flags: PageFlags & { state?: ListOptions['state'] | 'retrying' }) {
  const queue = await cli.connect()
  const [jobs, cursor] = await readPages(flags, async (options) => {
    const page =
      flags.state === 'retrying'
        ? await listRetries(Engine.of(queue), options)
        : await queue.list({ ...options, state: flags.state })
    return [page.jobs, page.cursor]
  })
  cli.answer(flags, { jobs, cursor }, () => {
    if (jobs.length === 0) return cli.err.line(`No jobs match in queue "${queue.name}".`)
    printJobs(cli.out, jobs)
    noteNextPage(cli, cursor)
  })
}

async function children(
  cli: Cli,
  key: string,
  flags: PageFlags & { state?: string; step?: string },
) {
  const { state, step, task } = flags
  const queue = await cli.connect()
  const [jobs, cursor] = await readPages(flags, async (options) => {
    const page = await listChildren(Engine.of(queue), { ...options, key, state, step, task })
    return [page.jobs, page.cursor]
  })
  cli.answer(flags, { jobs, cursor }, () => {
    if (jobs.length === 0) return cli.err.line(`No children of job "${key}" match.`)
    printJobs(cli.out, jobs)
    noteNextPage(cli, cursor)
  })
}

async function countRecurring(queue: Queue, keys: string[]): Promise<number> {
  const stored = keys.map((key) => storedKey(key))
  const views = await readViews(Engine.of(queue), stored, [])
  return [...views.values()].filter((view) => view.schedule && !hasEnded(view)).length
}

const andSchedules = (recurring: number) =>
  recurring > 0 ? `, and end ${count(recurring, 'schedule')},` : ''

async function cancelTagged(cli: Cli, tag: string, flags: JsonFlag & YesFlag) {
  const queue = await cli.connect()
  if (!flags.yes) {
    const { live, recurring } = await countTagged(queue, tag)
    const what = `${count(live, 'job')} with the tag "${tag}"`
    await cli.confirm(flags, queue, `Cancel ${what}${andSchedules(recurring)}`)
  }
  const cancelled = await queue.cancelMany({ tag })
  cli.answer(flags, { cancelled }, () => cli.out.line(`Cancelled ${count(cancelled, 'job')}.`))
}

async function cancel(cli: Cli, keys: string[], flags: JsonFlag & YesFlag & TagFlag) {
  if ((keys.length === 0) === (flags.tag === undefined)) {
    throw new UsageError('Say which jobs, with one of: their keys, or --tag.')
  }
  if (flags.tag !== undefined) return cancelTagged(cli, flags.tag, flags)
  const queue = await cli.connect()
  const unique = [...new Set(keys)]
  for (const key of unique) storedKey(key)
  const what = unique.length === 1 ? `job "${keys[0]}"` : count(unique.length, 'job')
  const recurring = flags.yes ? 0 : await countRecurring(queue, unique)
  await cli.confirm(flags, queue, `Cancel ${what}${andSchedules(recurring)}`)
  const answers = await queue.cancelMany(unique)
  const results = unique.map((key, index) => ({ key, cancelled: answers[index] }))
  if (results.some(({ cancelled }) => !cancelled)) cli.exitCode = FAILED
  cli.answer(flags, results, () => {
    for (const { key, cancelled } of results) {
      if (cancelled) cli.out.line(`cancelled ${key}`)
      else cli.err.line(`No job "${key}" waits or runs in queue "${queue.name}".`)
    }
  })
}

async function clear(cli: Cli, flags: JsonFlag & YesFlag & { task?: string }) {
  const { task } = flags
  const queue = await cli.connect()
  if (!flags.yes) {
    const waiting = (await queue.snapshot()).tasks
      .filter(({ name }) => name === (task ?? name))
      .reduce((sum, { counts }) => sum + counts.scheduled + counts.queued + counts.held, 0)
    const of = task ? ` of task "${task}"` : ''
    await cli.confirm(flags, queue, `Remove ${count(waiting, 'waiting job')}${of}`)
  }
  const removed = await queue.clear({ task })
  cli.answer(flags, { removed }, () =>
    cli.out.line(`Removed ${count(removed, 'job')} from queue "${queue.name}".`),
  )
}

export function jobCommands(program: Command, cli: Cli): void {
  const listing = program
    .command('list')
    .description('list jobs, the latest to end first')
    .addOption(
      new Option('--state <state>', 'only this state').choices([...JOB_STATES, 'held', 'retrying']),
    )
    .addOption(tagOption())
    .action((flags) => list(cli, flags))
  for (const option of pageOptions()) listing.addOption(option)

  const family = program
    .command('children')
    .description("list a job's children, in the order in which it added them")
    .argument('<key>', "the parent's key")
    .addOption(new Option('--state <state>', 'only this state').choices(JOB_STATES))
    .option('--step <name>', 'only those of this step', text)
    .action((key, flags) => children(cli, key, flags))
  for (const option of pageOptions()) if (option.long !== '--order') family.addOption(option)

  program
    .command('cancel')
    .description('cancel waiting or running jobs')
    .argument('[key...]', "each job's key")
    .addOption(tagOption('every job with this tag, in place of keys'))
    .addOption(yesOption())
    .addOption(jsonOption())
    .action((keys, flags) => cancel(cli, keys, flags))

  program
    .command('clear')
    .description('remove the waiting jobs; running ones stay')
    .addOption(taskOption())
    .addOption(yesOption())
    .addOption(jsonOption())
    .action((flags) => clear(cli, flags))
}
