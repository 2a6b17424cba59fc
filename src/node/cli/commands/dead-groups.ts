// Dead letters by task and error, for the commands of dead.ts.

import { Engine } from '../../../engine/engine.ts'
import { groupLetters, type LetterGroup } from '../../../queue/reports/letter-groups.ts'
import { mergeGroups } from '../../../support/error-groups.ts'
import type { Forgetting } from '../../../support/forgetting.ts'
import { LoopGuard } from '../../../support/loop-guard.ts'
import type { Queue } from '../../../types/queue.ts'
import type { Cli } from '../cli.ts'
import { relative } from '../output/format.ts'
import type { JsonFlag, TagFlag } from './shared.ts'

export interface LetterFilter extends TagFlag {
  task?: string
}

export async function readGroups(queue: Queue, { task, tag }: LetterFilter) {
  const groups: LetterGroup[] = []
  const forgetting: Forgetting[] = []
  const guard = new LoopGuard(Engine.of(queue).clock, 'listing dead letters')
  let cursor: string | null = null
  do {
    const page = await groupLetters(Engine.of(queue), { task, tag, cursor })
    groups.push(...page.groups)
    forgetting.push(...(page.forgetting ?? []))
    cursor = page.cursor
    await guard.reached(cursor)
  } while (cursor)
  return { groups: mergeGroups(groups), forgetting }
}

/** The letters that pass the filter, in the order in which they were made. */
export async function idsOf(queue: Queue, filter: LetterFilter): Promise<string[]> {
  const ids = (await readGroups(queue, filter)).groups.flatMap((group) => group.ids)
  return ids.sort((a, b) => Number(a.slice(1)) - Number(b.slice(1)))
}

/** The letters of the groups whose error holds `error`, oldest first within each. */
export async function idsWithError(
  queue: Queue,
  error: string,
  filter: LetterFilter,
): Promise<string[]> {
  const groups = (await readGroups(queue, filter)).groups.filter((it) => it.error.includes(error))
  if (groups.length > 0) return groups.flatMap(({ ids }) => ids.toReversed())
  throw new Error(`No dead letter's error holds "${error}". "tickwork dead groups" lists them.`)
}

export async function listGroups(cli: Cli, flags: JsonFlag & LetterFilter): Promise<void> {
  const queue = await cli.connect()
  const { groups } = await readGroups(queue, flags)
  cli.answer(flags, groups, () => {
    if (groups.length === 0) return cli.err.line(`No dead letters match in queue "${queue.name}".`)
    cli.out.table(
      groups.map((it) => [`${it.ids.length}`, it.task, relative(it.lastFailedAt), it.error]),
      ['letters', 'task', 'latest', 'error'],
    )
  })
}
