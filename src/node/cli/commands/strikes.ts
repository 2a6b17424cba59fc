import { type Command, Option } from 'commander'
import { parseRule } from '../../../tasks/strike-rule.ts'
import type { StrikeRule } from '../../../types/operations.ts'
import type { Cli } from '../cli.ts'
import { FAILED, UsageError } from '../failure.ts'
import { type Condition, parseCondition } from '../input/condition.ts'
import { text } from '../input/flags.ts'
import { count, showCondition } from '../output/format.ts'
import { type JsonFlag, jsonOption, type YesFlag, yesOption } from './shared.ts'

interface Flags extends JsonFlag, YesFlag {
  where?: Condition
  drop?: boolean
}

const EXAMPLES = `
Examples:
  tickwork strike charge
  tickwork strike charge --where 'customer == c1'
  tickwork strike --where 'order.cents between 100 and 500' --drop

A value that reads as a number, true, false or null is one. For text, quote it: 'id == "42"'.`

const whereOption = () =>
  new Option(
    '--where <condition>',
    'an argument, one of == != < <= > >= between, and a value',
  ).argParser((given, earlier) => {
    if (earlier) throw new UsageError('--where may be given once: a rule has one condition.')
    return parseCondition(given)
  })

function ruleOf(task: string | undefined, { where, drop }: Flags): StrikeRule {
  if (task === undefined && !where) throw new UsageError('Name a task, give --where, or both.')
  return parseRule({ task, ...where, drop })
}

function describe(rule: StrikeRule): string {
  const jobs = rule.task ? `jobs of task "${rule.task}"` : 'jobs of any task'
  return rule.arg === undefined ? jobs : `${jobs} where ${showCondition(rule)}`
}

async function strike(cli: Cli, task: string | undefined, flags: Flags) {
  const rule = ruleOf(task, flags)
  const queue = await cli.connect()
  if (rule.drop) await cli.confirm(flags, queue, `Cancel all present and future ${describe(rule)}`)
  const added = await queue.strike(rule)
  const { tasks, counts } = await queue.snapshot()
  if (task !== undefined && !tasks.some(({ name }) => name === task)) {
    cli.warn(`Queue "${queue.name}" has seen no job of task "${task}". Check the spelling.`)
  }
  cli.answer(flags, { added }, () => {
    const verb = `${added ? 'Now' : 'Already'} ${rule.drop ? 'dropping' : 'holding'}`
    const held = rule.drop ? '' : ` Strikes hold ${count(counts.held, 'job')}.`
    cli.out.line(`${verb} ${describe(rule)} in queue "${queue.name}".${held}`)
  })
}

async function restore(cli: Cli, task: string | undefined, flags: Flags) {
  const rule = ruleOf(task, flags)
  const queue = await cli.connect()
  const restored = await queue.restore(rule)
  if (!restored) cli.exitCode = FAILED
  cli.answer(flags, { restored }, () => {
    const what = `${describe(rule)} in queue "${queue.name}"`
    if (restored) cli.out.line(`Lifted the strike on ${what}.`)
    else cli.err.line(`There is no strike on ${what}. "tickwork strikes" lists those in force.`)
  })
}

export function strikeCommands(program: Command, cli: Cli): void {
  program
    .command('strike')
    .description('hold the matching jobs, now and as they arrive')
    .argument('[task]', "the task's name; without it, every task", text)
    .addOption(whereOption())
    .option('--drop', 'cancel the jobs in place of holding them')
    .addOption(yesOption())
    .addOption(jsonOption())
    .addHelpText('after', EXAMPLES)
    .action((task, flags) => strike(cli, task, flags))

  program
    .command('restore')
    .description('lift a strike and release its jobs')
    .argument('[task]', 'as given to strike', text)
    .addOption(whereOption())
    .addOption(jsonOption())
    .action((task, flags) => restore(cli, task, flags))
}
