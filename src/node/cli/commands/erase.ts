import type { Command } from 'commander'
import type { Queue } from '../../../types/queue.ts'
import type { Cli } from '../cli.ts'
import { UsageError } from '../failure.ts'
import { count } from '../output/format.ts'
import { idsOf } from './dead-groups.ts'
import {
  type JsonFlag,
  jsonOption,
  type TagFlag,
  tagOption,
  type YesFlag,
  yesOption,
} from './shared.ts'
import { countTagged } from './tagged.ts'

type Target = string | { tag: string }

function targetOf(key: string | undefined, { tag }: TagFlag): Target {
  if (key !== undefined && tag === undefined) return key
  if (tag !== undefined && key === undefined) return { tag }
  throw new UsageError('Say what to erase, with one of: a key, or --tag.')
}

async function describe(queue: Queue, target: Target): Promise<string> {
  if (typeof target !== 'string') {
    const { jobs } = await countTagged(queue, target.tag)
    const letters = count((await idsOf(queue, target)).length, 'dead letter')
    return `${count(jobs, 'job')} and ${letters} with the tag "${target.tag}"`
  }
  const job = await queue.get(target)
  const children = job?.steps.reduce((sum, step) => sum + (step.children?.total ?? 0), 0)
  const family = children ? `, its ${children === 1 ? 'child' : `${children} children`}` : ''
  return `job "${target}"${family} and all that is stored of ${children ? 'them' : 'it'}`
}

async function erase(cli: Cli, key: string | undefined, flags: TagFlag & JsonFlag & YesFlag) {
  const target = targetOf(key, flags)
  const queue = await cli.connect()
  if (!flags.yes) await cli.confirm(flags, queue, `Erase ${await describe(queue, target)}`)
  // Finding nothing is no failure: what was to go is gone, and a script may well ask twice.
  const report = await queue.erase(target)
  cli.answer(flags, report, () => {
    const { jobs, deadLetters, undos } = report
    const skipped = undos > 0 ? ` ${count(undos, 'undo')} will not run.` : ''
    cli.out.line(`Erased ${count(jobs, 'job')} and ${count(deadLetters, 'dead letter')}.${skipped}`)
  })
}

export function eraseCommand(program: Command, cli: Cli): void {
  program
    .command('erase')
    .description('cancel a job and its descendants, or the jobs with a tag, and delete their data')
    .argument('[key]', "the job's key")
    .addOption(tagOption('every job and dead letter with this tag, in place of a key'))
    .addOption(yesOption())
    .addOption(jsonOption())
    .action((key, flags) => erase(cli, key, flags))
}
