import { setTimeout as sleep } from 'node:timers/promises'
import type { Command } from 'commander'
import { Engine } from '../../../engine/engine.ts'
import { TickworkError } from '../../../errors.ts'
import type { Queue } from '../../../types/queue.ts'
import type { DispatchOptions, DispatchReport } from '../../../types/running.ts'
import type { Cli } from '../cli.ts'
import { integer, text } from '../input/flags.ts'
import { loadTasks } from '../tasks-module.ts'

interface Flags {
  tasks: string
  concurrency?: number
  only?: string[]
}

const FIRST_BACKOFF = 250
const LAST_BACKOFF = 10_000
/** These pass without a restart. A wrong token or setting does not. */
const PASSING = ['redis-unavailable', 'redis-quota', 'redis-full']

const DETAILS = `Run jobs in this process, with no time limit but each task's timeout.

A module that exports tasks runs just those. One that exports a queue is taken to hold all of
the application's tasks, and automatic schedules that it lacks are removed; if it holds only
some, name them with --only.

SIGTERM or Ctrl-C lets the running jobs finish. A second one ends the process at once.`

/** A dispatcher outlasts an outage once it has started. This covers one that is there before. */
async function dispatchUntilStopped(
  queue: Queue,
  options: DispatchOptions & { signal: AbortSignal },
): Promise<DispatchReport | undefined> {
  const { signal } = options
  for (let delay = FIRST_BACKOFF; !signal.aborted; delay = Math.min(delay * 2, LAST_BACKOFF)) {
    try {
      return await queue.dispatch(options)
    } catch (error) {
      if (!(error instanceof TickworkError && PASSING.includes(error.code))) throw error
      Engine.of(queue).log.error(error.message, { retryIn: delay })
      await sleep(delay, undefined, { signal }).catch(() => {})
    }
  }
  return undefined
}

async function worker(cli: Cli, flags: Flags) {
  const module = await loadTasks(cli, flags.tasks)
  const queue = await cli.connect(module.queue)
  const only = flags.only ?? module.only
  const { log, tasks } = Engine.of(queue)
  const signal = cli.io.stopSignal()
  signal.addEventListener('abort', () => log.info('finishing the running jobs'))
  log.info('worker started', { tasks: only ?? [...tasks.byName.keys()] })
  const report = await dispatchUntilStopped(queue, {
    linger: Infinity,
    // The module may have joined its queue to a platform, whose limits do not apply here.
    budget: Infinity,
    subrequests: Infinity,
    concurrency: flags.concurrency,
    only,
    signal,
  })
  log.info('worker stopped', { completed: report?.completed ?? 0, failed: report?.failed ?? 0 })
}

export function workerCommand(program: Command, cli: Cli): void {
  program
    .command('worker')
    .summary('run jobs in Node, for those too long for any function')
    .description(DETAILS)
    .requiredOption(
      '--tasks <module>',
      'a TypeScript or JavaScript file that exports a queue or tasks',
      text,
    )
    .option('--concurrency <count>', 'jobs at once (default: 10)', integer(1, 1000))
    .option('--only <task...>', 'leave every other task to other workers')
    .action((flags: Flags) => worker(cli, flags))
}
