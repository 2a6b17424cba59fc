// Limits that one value of `by` has in place of its task's.
import type { Engine } from '../engine/engine.ts'
import { ValidationError } from '../errors.ts'
import { unescapeText } from '../store/keys.ts'
import { items, type StoredLimit } from '../store/protocol.ts'
import { checkName, checkOptions, refuse } from '../support/check.ts'
import { formatDuration, parseDuration } from '../support/time.ts'
import { storedValue } from '../tasks/limits/by.ts'
import { parseMax } from '../tasks/limits/kind.ts'
import { limitName, ownerOf } from '../tasks/limits/parse.ts'
import { LIMIT_KINDS } from '../tasks/limits/registry.ts'
import type { Definition } from '../tasks/task.ts'
import type { LimitChanges, LimitPage, LimitSelector, PageOptions } from '../types/operations.ts'
import { definitionOf } from './inspect.ts'
import { withKick } from './kick.ts'
import { parsePage, writeCursor } from './paging.ts'

const KINDS = ['concurrency', 'rate-limit'] as const
const SELECTORS = ['scope', 'per', 'by']

type Kind = (typeof KINDS)[number]

function describe({ name, per }: StoredLimit): string {
  const { scope, by } = ownerOf(name)
  const fields = { scope, per: per && formatDuration(per), by }
  const given = Object.entries(fields).filter(([, value]) => value)
  return `{ ${given.map(([field, value]) => `${field}: ${JSON.stringify(value)}`).join(', ')} }`
}

const keyedLimits = (task: Definition, kind: Kind) =>
  task.limits.stored.filter((limit) => limit.kind === kind && limit.keyed)

/** The limit that the task had in an earlier deployment, if `selector` says all that `limits` lists of it. */
function formerLimit(task: Definition, kind: Kind, { scope, by }: LimitSelector, per?: number) {
  const isTimed = kind === 'rate-limit'
  if ((scope ?? by) === undefined || (isTimed && per === undefined)) return undefined
  const owner =
    scope === undefined ? `${task.name}=${storedValue('by', by)}` : `@${checkName('scope', scope)}=`
  const window = isTimed ? per : undefined
  // No job of this code meets it. One of older code brings its own `max`.
  return { kind, name: limitName(kind, window, owner), per: window, max: 1, keyed: true as const }
}

function select(
  task: Definition,
  kind: Kind,
  selector: LimitSelector,
  isRemoval: boolean,
): StoredLimit {
  const { option } = LIMIT_KINDS[kind]
  const all = keyedLimits(task, kind)
  const per = selector.per === undefined ? undefined : parseDuration('per', selector.per)
  const meant = all.filter((limit) => {
    const { scope, by } = ownerOf(limit.name)
    const hasPer = limit.per === undefined || limit.per === (per ?? limit.per)
    return hasPer && scope === (selector.scope ?? scope) && by === (selector.by ?? by)
  })
  if (meant.length === 1) return meant[0] as StoredLimit
  const former = isRemoval && meant.length === 0 && formerLimit(task, kind, selector, per)
  if (former) return former
  if (all.length === 0) {
    throw new ValidationError(
      option,
      `cannot be set, because "${task.name}" has no ${option} with a by. Give it one, whose max then holds for the other values.`,
    )
  }
  throw new ValidationError(
    option,
    `${meant.length === 0 ? 'fits none of the limits' : 'could mean several limits'} of "${task.name}". Say which, with scope, per or by: ${all.map(describe).join(' or ')}.`,
  )
}

function parseChanges(task: Definition, changes: LimitChanges | null) {
  if (changes === null)
    return KINDS.flatMap((kind) => keyedLimits(task, kind)).map((limit) => ({ limit }))
  checkOptions('limits', changes, ['concurrency', 'rateLimit', ...SELECTORS])
  const parsed = KINDS.flatMap((kind) => {
    const { option } = LIMIT_KINDS[kind]
    const given = changes[option as 'concurrency' | 'rateLimit']
    if (given === undefined) return []
    if (typeof given === 'object' && given) checkOptions(option, given, ['max', ...SELECTORS])
    const { max, ...own } = typeof given === 'object' && given ? given : { max: given }
    const limit = select(task, kind, { ...changes, ...own }, max === null)
    return { limit, max: max === null ? undefined : parseMax(option, { max }) }
  })
  if (parsed.length === 0) refuse('limits', 'an object with concurrency or rateLimit', changes)
  return parsed
}

export async function setLimit(
  engine: Engine,
  given: unknown,
  value: unknown,
  limits: LimitChanges | null,
): Promise<void> {
  const task = definitionOf(engine, given)
  const stored = storedValue('value', value)
  const changes = parseChanges(task, limits).map((change) => ({
    ...change,
    limit: { ...change.limit, value: stored },
  }))
  await withKick(engine, (kick) => engine.store.setLimit({ task: task.name, changes, kick }))
}

export async function listLimits(
  engine: Engine,
  options: Pick<PageOptions, 'cursor' | 'limit'> = {},
): Promise<LimitPage> {
  checkOptions('options', options, ['cursor', 'limit'])
  const { cursor, limit } = parsePage({ ...options, limit: options.limit ?? 1000 })
  const { limits, position } = await engine.store.listLimits({ position: cursor?.position, limit })
  return {
    limits: items(limits).map(({ name, task, kind, per = null, max }) => {
      const { scope = null, by = null } = ownerOf(name)
      const value = unescapeText(name.slice(name.lastIndexOf('|') + 1))
      return { task, kind, value, max, per, scope, by }
    }),
    cursor: writeCursor(position && { source: 'limits', position }),
  }
}
