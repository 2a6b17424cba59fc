import type { Command } from 'commander'
import { Engine } from '../../../engine/engine.ts'
import { JobNotFoundError, WaitTimeoutError } from '../../../errors.ts'
import { toJson } from '../../../http/json.ts'
import { watchWithStreams } from '../../../queue/watch-with-streams.ts'
import type { JobStatus } from '../../../types/job.ts'
import type { Queue } from '../../../types/queue.ts'
import type { Cli } from '../cli.ts'
import { FAILED } from '../failure.ts'
import { ChunkPrinter } from '../output/chunks.ts'
import { dueTime, relative, showProgress, stateOf } from '../output/format.ts'
import { printJob } from '../output/job.ts'
import type { Text } from '../output/printer.ts'
import { summariseSteps } from '../output/steps.ts'
import { type JsonFlag, jsonOption, timeoutOption } from './shared.ts'

export interface WatchFlags extends JsonFlag {
  timeout?: number
  /** Whether to print what the job writes to its stream. */
  chunks?: boolean
}

function describe(job: JobStatus, withBar: boolean): Text[] {
  // A step that waits gives its own time, and says what happens then.
  const due = job.steps.some(({ wakeAt }) => wakeAt) ? null : dueTime(job.runAt)
  const details = [
    job.attempt > 1 && `attempt ${job.attempt}`,
    job.state === 'scheduled' && due && `due ${relative(due)}`,
    job.state === 'running' && showProgress(job, withBar),
    ...summariseSteps(job),
    job.parent !== null && `child of ${job.parent}`,
  ]
  return [stateOf(job), ...details.filter(Boolean).map((detail) => `  ${detail}`)]
}

/** Each change of the job's status, and with `chunks` its stream's events. */
async function* changesOf(queue: Queue, key: string, { timeout, chunks }: WatchFlags) {
  if (!chunks) {
    for await (const job of queue.job(key).watch({ timeout })) yield { job, events: [] }
    return
  }
  for await (const news of watchWithStreams(Engine.of(queue), [{ key }], { timeout })) {
    if (!news.status) throw new JobNotFoundError(key)
    yield { job: news.hasChanged ? news.status : undefined, events: news.events }
    if (news.isLast) return
  }
  // One more look says what the job waits for.
  await queue.job(key).result({ timeout: 0 })
  yield { job: (await queue.get(key)) ?? undefined, events: [] }
}

/** Shows each change until the job ends, and returns its last status. */
export async function followJob(
  cli: Cli,
  queue: Queue,
  key: string,
  { json, timeout, chunks }: WatchFlags,
): Promise<JobStatus | undefined> {
  const { out, err } = cli
  let last: JobStatus | undefined
  const output = new ChunkPrinter(cli)
  // The time until a scheduled job is due changes without a message.
  const redraw = () => last && !json && err.status(...(output.unfinished ?? describe(last, true)))
  const timer = setInterval(redraw, 1000)
  try {
    for await (const { job, events } of changesOf(queue, key, { timeout, chunks })) {
      if (json) for (const event of events) out.line(toJson(event))
      else output.print(events)
      last = job ?? last
      if (!job) redraw()
      else if (json) out.line(toJson(job))
      else if (err.isTerminal) redraw()
      else err.line(...describe(job, false))
      if (out.isClosed) break
    }
    return last
  } catch (error) {
    if (!(error instanceof WaitTimeoutError) || last?.state !== 'queued') throw error
    throw new Error(`${error.message} It is still queued; "tickwork doctor" may say why.`)
  } finally {
    clearInterval(timer)
    output.end()
    err.clearStatus()
  }
}

/** Follows the job, prints how it ended, and fails unless it completed. */
export async function watchJob(cli: Cli, queue: Queue, key: string, flags: WatchFlags) {
  const job = await followJob(cli, queue, key, flags)
  if (job && !flags.json) printJob(cli.out, job)
  if (job?.state !== 'completed') cli.exitCode = FAILED
}

export function watchCommand(program: Command, cli: Cli): void {
  program
    .command('watch')
    .summary("follow a job's progress until it ends")
    .description(
      "Follow a job's progress and its stream until it ends. Exits with 1 unless it completed.",
    )
    .argument('<key>', "the job's key")
    .option('--chunks', "with --json, print the stream's events among the statuses")
    .addOption(timeoutOption())
    .addOption(jsonOption())
    .action(async (key: string, flags: WatchFlags) =>
      watchJob(cli, await cli.connect(), key, { ...flags, chunks: flags.chunks || !flags.json }),
    )
}
