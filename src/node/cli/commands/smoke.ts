import type { Command } from 'commander'
import type { JobState } from '../../../types/job.ts'
import type { Cli } from '../cli.ts'
import { FAILED } from '../failure.ts'
import { duration } from '../input/flags.ts'
import { printJob } from '../output/job.ts'
import { jsonOption, timeoutOption } from './shared.ts'
import { followJob, type WatchFlags } from './watch.ts'

interface Flags extends WatchFlags {
  wait: boolean
}

/** Long enough for a one-minute cron to come round. */
const PATIENCE = 90_000

async function smoke(cli: Cli, task: string, args: object, expected: JobState, flags: Flags) {
  const queue = await cli.connect()
  const added = await queue.add(task, args)
  const line = `${added.outcome} ${added.key}`
  if (!flags.wait) return cli.answer(flags, added, () => cli.out.line(line))
  if (!flags.json) cli.err.line(line)
  const job = await followJob(cli, queue, added.key, flags)
  if (job && !flags.json) printJob(cli.out, job)
  if (job?.state !== expected) cli.exitCode = FAILED
}

export function smokeCommands(program: Command, cli: Cli): void {
  const command = (name: string, description: string) =>
    program
      .command(name)
      .description(description)
      .option('--no-wait', 'add the job and return')
      .addOption(timeoutOption())
      .addOption(jsonOption())

  command('trace', 'run a job that logs a message and returns')
    .argument('[message]', 'what it logs', 'hello')
    .action((message: string, flags: Flags) =>
      smoke(cli, 'trace', { message }, 'completed', { timeout: PATIENCE, ...flags }),
    )
  command('fail', 'run a job that fails, and leaves a dead letter')
    .argument('[message]', "its error's message")
    .action((message: string | undefined, flags: Flags) =>
      smoke(cli, 'fail', message ? { message } : {}, 'failed', { timeout: PATIENCE, ...flags }),
    )
  command('sleep', 'run a job that waits, and reports its progress')
    .argument('[duration]', 'how long (default: 5s)', duration)
    .action((given: number | undefined, flags: Flags) => {
      const duration = given ?? 5000
      return smoke(cli, 'sleep', { duration }, 'completed', {
        timeout: PATIENCE + duration,
        ...flags,
      })
    })
}
