import type { Command } from 'commander'
import { Engine } from '../../../engine/engine.ts'
import { knownMessages } from '../../../queue/publish.ts'
import { checkName } from '../../../support/check.ts'
import type { Cli } from '../cli.ts'
import { UsageError } from '../failure.ts'
import { exactText, text } from '../input/flags.ts'
import { parseArguments } from './add.ts'
import {
  connectWithTasks,
  type JsonFlag,
  jsonOption,
  type TasksFlag,
  tasksOption,
} from './shared.ts'

interface Flags extends JsonFlag, TasksFlag {
  id?: string
  match?: string
}

async function publish(cli: Cli, name: string, given: string | undefined, flags: Flags) {
  const { id, match, tasks } = flags
  checkName('name', name)
  const data = parseArguments(given, 'data')
  const queue = await connectWithTasks(cli, flags)
  if (match === undefined && !knownMessages(Engine.of(queue)).has(name)) {
    throw new UsageError(
      tasks === undefined
        ? `The by of "${name}" is in your code. Give --tasks <module>, or its value with --match.`
        : `No task in ${tasks} has "${name}" in on or cancelOn. Check the name, or give the value of its by with --match.`,
    )
  }
  const outcome = await queue.publish(name, data, { id, match })
  cli.answer(flags, { outcome }, () => cli.out.line(`${outcome} ${name}`))
}

export function publishCommand(program: Command, cli: Cli): void {
  program
    .command('publish')
    .description('publish a message, which starts, wakes and cancels the jobs that listen')
    .argument('<name>', "the message's name")
    .argument('[data]', 'its data, as JSON')
    .option('--id <id>', 'a second publication with this id is a duplicate', text)
    .option('--match <value>', "the value of the message's by, in place of --tasks", exactText)
    .addOption(tasksOption())
    .addOption(jsonOption())
    .action((name, given, flags) => publish(cli, name, given, flags))
}
