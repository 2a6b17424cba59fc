import { createRequire } from 'node:module'
import { Command, CommanderError } from 'commander'
import { TickworkError } from '../../errors.ts'
import { Cli } from './cli.ts'
import { addCommands } from './commands/add.ts'
import { changeCommands } from './commands/change.ts'
import { deadCommands } from './commands/dead.ts'
import { devCommand } from './commands/dev.ts'
import { doctorCommand } from './commands/doctor.ts'
import { eraseCommand } from './commands/erase.ts'
import { gatewayCommand } from './commands/gateway.ts'
import { getCommand } from './commands/get.ts'
import { initCommand } from './commands/init.ts'
import { inspectCommands } from './commands/inspect.ts'
import { jobCommands } from './commands/jobs.ts'
import { limitCommands } from './commands/limits.ts'
import { overviewCommands } from './commands/overview.ts'
import { pauseCommands } from './commands/pause.ts'
import { publishCommand } from './commands/publish.ts'
import { repairCommand } from './commands/repair.ts'
import { schedulesCommand } from './commands/schedules.ts'
import { sendCommand } from './commands/send.ts'
import { smokeCommands } from './commands/smoke.ts'
import { strikeCommands } from './commands/strikes.ts'
import { tasksCommand } from './commands/tasks.ts'
import { watchCommand } from './commands/watch.ts'
import { workerCommand } from './commands/worker.ts'
import { exitCodeOf, MISUSED, messageOf } from './failure.ts'
import { text } from './input/flags.ts'
import type { Io } from './io.ts'
import { styled } from './output/printer.ts'

const GROUPS = {
  'Set up and run:': [initCommand, devCommand, gatewayCommand, workerCommand, doctorCommand],
  'Jobs:': [
    addCommands,
    watchCommand,
    getCommand,
    jobCommands,
    changeCommands,
    eraseCommand,
    sendCommand,
    publishCommand,
  ],
  'The queue:': [
    overviewCommands,
    tasksCommand,
    schedulesCommand,
    pauseCommands,
    strikeCommands,
    inspectCommands,
    limitCommands,
    deadCommands,
    repairCommand,
  ],
  'Smoke tests, which every deployment can run:': [smokeCommands],
}

const FOOTER = `
Settings come from flags, then the environment, .dev.vars, .env.local and .env.
Exit codes: 0 done, 1 failed or not found, 2 a wrong flag, setting or file.`

export function createProgram(io: Io): { program: Command; cli: Cli } {
  const { version } = createRequire(import.meta.url)('../../../package.json')
  const program = new Command('tickwork')
    .description('Set up, inspect and operate a Tickwork queue.')
    .version(version)
    .option('-q, --queue <name>', 'the name given to createQueue (TICKWORK_NAME)', text)
    .option('--url <url>', "Redis's REST URL (UPSTASH_REDIS_REST_URL)", text)
    .option('--token <token>', "Redis's REST token (UPSTASH_REDIS_REST_TOKEN)", text)
    .option('--env-file <path>', 'read this file in place of the usual ones', text)
    .option('--upgrade', 'let the command move the queue to a newer storage format')
    .addHelpText('after', FOOTER)
  const cli = new Cli(io, program.opts())
  // Commands copy these when they are created.
  program
    .exitOverride()
    .configureHelp({ showGlobalOptions: true })
    .showHelpAfterError('Add --help for usage.')
    .configureOutput({
      writeOut: (help) => cli.out.block(help.replace(/\n$/, ''), ''),
      writeErr: (message) => cli.err.block(message.replace(/\n$/, ''), ''),
    })
  for (const [heading, commands] of Object.entries(GROUPS)) {
    program.commandsGroup(heading)
    for (const register of commands) register(program, cli)
  }
  return { program, cli }
}

/** Runs the command line, and resolves to its exit code. */
export async function run(argv: string[], io: Io): Promise<number> {
  const { program, cli } = createProgram(io)
  try {
    await program.parseAsync(argv, { from: 'user' })
    return cli.exitCode
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : MISUSED
    cli.err.line(styled('red', 'error: '), messageOf(error))
    const isAboutRedis = error instanceof TickworkError && /^(redis-|setup)/.test(error.code)
    if (isAboutRedis && cli.redis) cli.err.line(styled('dim', `Redis: ${cli.redis}`))
    return exitCodeOf(error)
  }
}
