import { mkdir, writeFile } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { type Command, Option } from 'commander'
import type { Cli } from '../cli.ts'
import { MISUSED } from '../failure.ts'
import { makePlan, type Platform } from '../init/make-plan.ts'
import { CannotWire, type Plan } from '../init/plan.ts'
import { has } from '../init/project.ts'
import { type Style, styled } from '../output/printer.ts'
import type { YesFlag } from './shared.ts'

interface Flags extends YesFlag {
  platform?: Platform
  wakeUps: boolean
}

function printSteps(cli: Cli, steps: string[]): void {
  cli.out.line()
  for (const [index, step] of steps.entries()) cli.out.block(`${index + 1}. ${step}`, '')
}

/** It asks before it writes anything, since the rest is of no use without these edits. */
async function getConsent(cli: Cli, { changes, byHand }: Plan): Promise<void> {
  if (changes.length === 0 || !cli.io.stdin.isTTY) return
  for (const { path, what } of changes) cli.err.line(`${path}: ${what}`)
  if (await cli.ask('Tickwork runs only with these edits. Make them?', true)) return
  throw new CannotWire('The edits were declined.', byHand)
}

async function write(cli: Cli, plan: Plan): Promise<void> {
  const { cwd } = cli.io
  const report = (style: Style, verb: string, text: string) =>
    cli.out.line(styled(style, verb.padEnd(9)), text)

  for (const { path, text } of plan.create) {
    if (has(cwd, path)) {
      report('dim', 'kept', path)
      continue
    }
    await mkdir(dirname(join(cwd, path)), { recursive: true })
    await writeFile(join(cwd, path), text, { flag: 'wx' })
    report('green', 'created', path)
  }
  for (const { path, text, what } of plan.extend) {
    const verb = has(cwd, path) ? 'added to' : 'created'
    await writeFile(join(cwd, path), text)
    report('green', verb, `${path}: ${what}`)
  }
  for (const { path, text, what } of plan.changes) {
    await writeFile(join(cwd, path), text)
    report('green', 'changed', `${path}: ${what}`)
  }
}

async function init(cli: Cli, flags: Flags) {
  const plan = await makePlan(cli, flags.platform, flags.wakeUps)
  if (!flags.yes) await getConsent(cli, plan)
  await write(cli, plan)
  printSteps(cli, [
    ...plan.steps,
    `Start Redis, the ticks and the app: npx tickwork dev -- ${plan.devServer}`,
    `In another terminal, run a job: npx tickwork ${plan.create.length > 0 ? `add greet '{"name":"Ada"}' --wait` : 'trace'}`,
    `To deploy, ${plan.toDeploy}.`,
  ])
}

function offerSteps(cli: Cli, error: unknown): void {
  if (!(error instanceof CannotWire) || error.steps.length === 0) throw error
  cli.err.line(styled('yellow', error.message))
  cli.out.line('These steps work with the project as it is:')
  printSteps(cli, error.steps)
  cli.exitCode = MISUSED
}

export function initCommand(program: Command, cli: Cli): void {
  program
    .command('init')
    .summary('add Tickwork to a project for Cloudflare Workers or Vercel')
    .description(
      'Add a tasks file, the handlers, the cron, wake-ups and local settings to this project. On a terminal it asks before it edits your code or main. A project that it cannot set up is left as it is, with steps to follow.',
    )
    .configureHelp({ showGlobalOptions: false })
    .addOption(
      new Option('--platform <name>', 'in place of the one detected').choices([
        'cloudflare',
        'vercel',
      ]),
    )
    .option(
      '--no-wake-ups',
      'leave out alarms or Vercel Queues, so that delayed jobs wait for the cron',
    )
    .option('-y, --yes', 'make the edits without asking')
    .action((flags: Flags) => init(cli, flags).catch((error) => offerSteps(cli, error)))
}
