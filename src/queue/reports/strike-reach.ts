// How many jobs a strike holds, or would meet. Only a client can judge arguments, so these read them.
import type { Engine } from '../../engine/engine.ts'
import { decodeOrUndefined } from '../../store/codec.ts'
import { items, type ListCursor } from '../../store/protocol.ts'
import { valueAt } from '../../support/path.ts'
import { matches, parseRule, type Rule } from '../../tasks/strike-rule.ts'
import type { Snapshot, Strike, StrikeRule } from '../../types/operations.ts'
import { MAX_SCAN } from '../list.ts'
import { MAX_READS_PER_PAGE } from '../paging.ts'

export interface Reach {
  jobs: number
  /** Not every job was looked at, so there may be more. */
  isPartial: boolean
}

type Query = { states: Record<string, true>; task?: string; heldOnly?: boolean }

/** The tasks and arguments of up to 5,000 jobs. */
async function readArguments(engine: Engine, query: Query) {
  const jobs: { task: string; args: unknown }[] = []
  let cursor: ListCursor | undefined
  for (let reads = 0; reads < MAX_READS_PER_PAGE; reads++) {
    const page = { cursor, limit: MAX_SCAN, scan: MAX_SCAN }
    const reply = await engine.store.list({ ...query, ...page, fields: ['args'] })
    for (const { task, args } of items(reply.jobs))
      jobs.push({ task, args: decodeOrUndefined(args) })
    cursor = reply.cursor
    if (!cursor) break
  }
  return { jobs, isPartial: cursor !== undefined }
}

type Sample = Awaited<ReturnType<typeof readArguments>>

const reachIn = ({ jobs, isPartial }: Sample, rule: Rule): Reach => ({
  jobs: jobs.filter(({ task, args }) => matches(rule, task, args)).length,
  isPartial,
})

/** Each rule with the held jobs that it matches. One that drops holds none, and has null. */
export async function withHeldJobs(
  engine: Engine,
  { strikes, tasks, counts }: Snapshot,
): Promise<(Strike & { holds: Reach | null })[]> {
  const needsArguments = counts.held > 0 && strikes.some(({ arg, drop }) => arg && !drop)
  const held = needsArguments
    ? await readArguments(engine, { states: { queued: true }, heldOnly: true })
    : { jobs: [], isPartial: false }
  return strikes.map((rule) => {
    if (rule.drop) return { ...rule, holds: null }
    if (rule.arg !== undefined) return { ...rule, holds: reachIn(held, rule) }
    const jobs = tasks.find(({ name }) => name === rule.task)?.counts.held ?? 0
    return { ...rule, holds: { jobs, isPartial: false } }
  })
}

/**
 * The waiting jobs that a rule would meet. `asText` is another reading of its value, such as "42"
 * for 42, and takes the value's place if the jobs hold only text there.
 */
export async function previewStrike(
  engine: Engine,
  given: StrikeRule,
  asText?: string,
): Promise<{ rule: Rule; meets: Reach; isArgumentMissing: boolean }> {
  const typed = parseRule(given)
  const { task, arg } = typed
  const waiting = await readArguments(engine, { states: { scheduled: true, queued: true }, task })
  const values = waiting.jobs.flatMap(({ args }) => {
    const value = arg === undefined ? undefined : valueAt(args, arg)
    return value === undefined ? [] : [value]
  })
  const present = values.filter((value) => value !== null)
  const holdsText = present.length > 0 && present.every((value) => typeof value === 'string')
  const rule = asText !== undefined && holdsText ? parseRule({ ...given, value: asText }) : typed
  return {
    rule,
    meets: reachIn(waiting, rule),
    isArgumentMissing: arg !== undefined && waiting.jobs.length > 0 && values.length === 0,
  }
}
