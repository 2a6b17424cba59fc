import type { Command } from 'commander'
import { Engine } from '../../../engine/engine.ts'
import { JobNotFoundError } from '../../../errors.ts'
import { listChildren } from '../../../queue/reports/children.ts'
import { listFailedChildren } from '../../../queue/reports/failed-children.ts'
import { bucketsOfJob } from '../../../queue/reports/job-buckets.ts'
import { getDetail } from '../../../queue/reports/job-detail.ts'
import { truncate } from '../../../support/text.ts'
import { isLimitName } from '../../../tasks/limits/registry.ts'
import type { JobStatus } from '../../../types/job.ts'
import type { Queue } from '../../../types/queue.ts'
import type { Cli } from '../cli.ts'
import { FAILED } from '../failure.ts'
import { count, relative, showBriefly } from '../output/format.ts'
import { printJob, printJobs, printLetter, printLetters } from '../output/job.ts'
import { printBuckets } from '../output/limits.ts'
import {
  connectWithTasks,
  type JsonFlag,
  jsonOption,
  type TasksFlag,
  tasksOption,
} from './shared.ts'

const MAX_LETTERS = 20
const MAX_CHILDREN = 10

async function printChildren(cli: Cli, queue: Queue, { key, steps }: JobStatus) {
  if (!steps.some(({ children }) => children?.total)) return
  const { jobs, cursor } = await listChildren(Engine.of(queue), { key, limit: MAX_CHILDREN })
  if (jobs.length > 0) {
    cli.out.line()
    printJobs(cli.out, jobs, 'child')
  }
  if (cursor) cli.err.line('There may be more children. "tickwork children" lists them all.')
  for (const failures of await listFailedChildren(Engine.of(queue), key)) {
    const rows = failures.children
      .slice(0, MAX_CHILDREN)
      .map(({ key, error }) => [key, truncate(`${error.name}: ${error.message}`, 80)])
    cli.out.line()
    cli.out.table(rows, [`${failures.count} failed in ${failures.step}`, 'error'])
  }
}

async function printMailbox(cli: Cli, queue: Queue, { key, unread }: JobStatus) {
  const mailbox = unread > 0 ? (await getDetail(Engine.of(queue), key))?.mailbox : undefined
  if (!mailbox?.length) return
  const rows = mailbox.map(({ name, sentAt, data }) => [name, relative(sentAt), showBriefly(data)])
  cli.out.line()
  cli.out.table(rows, ['unread', 'sent', 'data'])
}

/** Limits live in the code, and not in Redis. */
async function printLimits(cli: Cli, queue: Queue, job: JobStatus, { tasks }: TasksFlag) {
  if (job.state !== 'queued') return
  if (tasks === undefined) {
    if (isLimitName(job.reason)) cli.err.line('Add --tasks <module> to see how full its limit is.')
    return
  }
  const buckets = await bucketsOfJob(Engine.of(queue), job)
  if (buckets.length === 0) return
  cli.out.line()
  printBuckets(cli.out, buckets)
}

async function get(cli: Cli, key: string, flags: JsonFlag & TasksFlag) {
  const queue = await connectWithTasks(cli, flags)
  const job = await queue.get(key)
  if (job) {
    cli.answer(flags, job, () => printJob(cli.out, job))
    if (flags.json) return
    await printLimits(cli, queue, job, flags)
    await printMailbox(cli, queue, job)
    return printChildren(cli, queue, job)
  }

  const page = await queue.deadLetters.list({ key, order: 'newest', limit: MAX_LETTERS })
  const [last, ...earlier] = page.letters
  if (!last) throw new JobNotFoundError(key)
  // Scripts ask whether the job is there, and it is not.
  cli.exitCode = FAILED
  cli.err.line(`Job "${key}" has gone, and left ${count(page.letters.length, 'dead letter')}.`)
  cli.answer(flags, page, () => {
    printLetter(cli.out, last)
    if (earlier.length > 0) {
      cli.out.line()
      printLetters(cli.out, earlier)
    }
    if (page.cursor) cli.err.line('There may be more. "tickwork dead list --key" lists them all.')
    cli.err.line(`To run it again: tickwork dead replay ${last.id}`)
  })
}

export function getCommand(program: Command, cli: Cli): void {
  program
    .command('get')
    .description(
      'show a job, its steps, children and failed attempts, or its dead letters once it has gone',
    )
    .argument('<key>', "the job's key")
    .addOption(tasksOption())
    .addOption(jsonOption())
    .action((key, flags) => get(cli, key, flags))
}
