import { hostname } from 'node:os'
import type { Command } from 'commander'
import { checkWorkerName, MAX_WORKER_NAME } from '../../../support/check.ts'
import type { Cli } from '../cli.ts'
import { UsageError } from '../failure.ts'
import { integer, port, text } from '../input/flags.ts'
import { loadDeployment } from '../tasks-module.ts'
import { type ServiceOptions, serve } from '../worker/service.ts'

type Flags = Partial<ServiceOptions> & { tasks: string }

const DETAILS = `Run jobs in this process, with no time limit but each task's timeout.

A module that exports tasks runs those and the built-in ones. One that exports a queue is taken
to hold all of the application's tasks, and automatic schedules that it lacks are removed; if it
holds only some, name them with --only.

SIGTERM or Ctrl-C lets the running jobs finish. A second one ends the process at once.`

async function worker(cli: Cli, flags: Flags) {
  if (flags.host !== undefined && flags.port === undefined) {
    throw new UsageError('--host needs --port, to say where to serve health and metrics.')
  }
  const name = flags.name ?? (hostname().slice(0, MAX_WORKER_NAME) || 'worker')
  checkWorkerName('--name', name)
  const module = await loadDeployment(cli, flags.tasks)
  const queue = await cli.connect(module.queue)
  await serve(queue, { ...flags, name, only: flags.only ?? module.only }, cli.io.stopSignal())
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
    .option('--name <name>', "what to call this worker (default: the host's name)", text)
    .option('--port <port>', 'serve /health and /metrics on this port', port)
    .option('--host <address>', 'the address to serve them on (default: 127.0.0.1)', text)
    .option('--until-finished', 'exit once no job of its tasks waits or runs')
    .action((flags: Flags) => worker(cli, flags))
}
