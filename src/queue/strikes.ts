import type { Engine } from '../engine/engine.ts'
import { planSchedules } from '../jobs/planning.ts'
import { decodeOrUndefined } from '../store/codec.ts'
import { items, type ListCursor } from '../store/protocol.ts'
import {
  judge,
  parseRule,
  type Rule,
  readStrikes,
  ruleIdentity,
  type Strikes,
  writeRule,
} from '../tasks/strike-rule.ts'
import type { StrikeRule } from '../types/operations.ts'
import { withKick } from './kick.ts'
import { MAX_SCAN } from './list.ts'

/** With these, a call fits a free plan's subrequests. Workers and ticks deal with any jobs beyond. */
const MAX_SORTED_PAGES = 20
const MAX_RELEASES = 40

/** A rule's value is that of some jobs' argument, and so stays out of the log. */
const loggable = ({ task, arg, op, drop }: Rule) => ({ task, arg, op, drop })

/** Holds or drops the matching jobs that are already queued, so that the counts show it at once. */
async function sortQueued(
  engine: Engine,
  strikes: Strikes,
  task: string | undefined,
): Promise<void> {
  let cursor: ListCursor | undefined
  for (let pages = 0; pages < MAX_SORTED_PAGES; pages++) {
    const page = await engine.store.list({
      states: { queued: true },
      task,
      cursor,
      limit: MAX_SCAN,
      scan: MAX_SCAN,
      fields: ['args'],
    })
    const verdicts = items(page.jobs).flatMap(({ key, id, edits, task, args, reason }) => {
      const verdict = judge(strikes, task, decodeOrUndefined(args))
      return verdict && (verdict.drop || reason !== 'strike')
        ? [{ key, id, edits, ...verdict }]
        : []
    })
    if (verdicts.length > 0) {
      await planSchedules(
        engine,
        await engine.store.screen({ revision: strikes.revision, verdicts }),
      )
    }
    cursor = page.cursor
    if (!cursor) return
  }
}

export async function strike(engine: Engine, given: StrikeRule): Promise<boolean> {
  const rule = parseRule(given)
  const { task, drop } = rule
  const onArgument = rule.arg !== undefined
  const reply = await engine.store.strike({
    identity: ruleIdentity(rule),
    text: writeRule(rule),
    task,
    onArgument,
    drop,
  })
  engine.strikes = readStrikes(reply.strikes)
  if (reply.added) engine.log.info('strike added', loggable(rule))
  if (onArgument || drop) {
    await sortQueued(engine, engine.strikes, task).catch((error) => {
      engine.log.warn('the strike is in force, but workers will sort the jobs already queued', {
        error,
      })
    })
  }
  return reply.added
}

export async function restore(engine: Engine, given: StrikeRule): Promise<boolean> {
  const release = (identity?: string) =>
    withKick(engine, (kick) => engine.store.restore({ identity, kick }))
  const rule = parseRule(given)
  const first = await release(ruleIdentity(rule))
  if (first.lifted) engine.log.info('strike restored', { ...loggable(rule), drop: undefined })
  let { again } = first
  for (let calls = 1; again && calls < MAX_RELEASES; calls++) ({ again } = await release())
  return first.lifted
}
