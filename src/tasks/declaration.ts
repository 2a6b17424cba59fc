// The options of a task that the store must know of before one of its jobs is due, or exists. A caller
// that lacks the task relies on what its deployment has declared. See lua/tasks/declarations.lua.
import { ValidationError } from '../errors.ts'
import type { Offer } from '../store/worker-protocol.ts'
import { checkChoice, checkFunction, checkName, checkOptions } from '../support/check.ts'
import { parseDuration } from '../support/time.ts'
import type { AnyMessage, Listened } from '../types/steps.ts'
import type { TaskOptions } from '../types/task.ts'
import { type OnNothing, picker } from './limits/by.ts'
import { type CancelOn, parseCancelOn, parseOn } from './listening.ts'
import { parseTags } from './tags.ts'

export const DECLARED_OPTIONS = ['tags', 'uniqueFor', 'ordered', 'on', 'cancelOn']

export interface Declaration {
  on: AnyMessage[]
  cancelOn: CancelOn[]
  uniqueFor: number | undefined
  ordered: Ordered | undefined
  tagsOf(args: unknown): string[]
  /** One for each option that a job must be screened for. They are part of its limits' version. */
  labels: string[]
}

type Ordered = NonNullable<Offer['ordered']> & {
  isKeyed: boolean
  lineOf(args: unknown, onNothing?: OnNothing): string
}

type Options = TaskOptions<unknown, unknown> & { on?: Listened }

export const NOT_WITH_DEBOUNCE =
  'cannot be combined with debounce, since an add that joins a burst does not keep its key. Give one of them.'

export const parseUniqueFor = (value: unknown): number | undefined =>
  value === undefined ? undefined : parseDuration('uniqueFor', value, 1)

function parseOrdered(task: string, given: Options['ordered']): Ordered | undefined {
  if (given === undefined) return undefined
  checkOptions('ordered', given, ['by', 'scope', 'afterFailure'])
  const choice = given.afterFailure ?? 'continue'
  const blocks = checkChoice('ordered.afterFailure', choice, ['continue', 'block']) === 'block'
  const scope = given.scope === undefined ? task : `@${checkName('ordered.scope', given.scope)}`
  const pick = given.by === undefined ? undefined : picker('ordered.by', given.by)
  return {
    scope,
    blocks: blocks || undefined,
    isKeyed: pick !== undefined,
    lineOf: (args, onNothing) => `${scope}|${pick?.(args, onNothing) ?? ''}`,
  }
}

/** There is none for a task that has none of those options. */
export function parseDeclaration(task: string, options: Options): Declaration | undefined {
  if (DECLARED_OPTIONS.every((name) => options[name as keyof Options] === undefined))
    return undefined
  const { tags } = options
  if (tags !== undefined) checkFunction('tags', tags)
  const [cancelOn, ordered] = [parseCancelOn(options.cancelOn), parseOrdered(task, options.ordered)]
  const uniqueFor = parseUniqueFor(options.uniqueFor)
  if (uniqueFor && options.debounce) throw new ValidationError('uniqueFor', NOT_WITH_DEBOUNCE)
  const by = options.ordered?.by
  const labels = [
    ...cancelOn.map(({ label }) => label),
    ...(tags ? ['tags'] : []),
    ...(uniqueFor ? ['uniqueFor'] : []),
    ...(ordered ? [`ordered:${ordered.scope}:${typeof by === 'string' ? by : typeof by}`] : []),
  ]
  const tagsOf = (args: unknown) => (tags ? parseTags('tags', tags(args)) : [])
  return { on: parseOn(options.on), cancelOn, uniqueFor, ordered, tagsOf, labels }
}
