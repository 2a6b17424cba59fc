// Strike rules: checking one, storing it, and judging a job by those in force.
import { ValidationError } from '../errors.ts'
import { decodeOrUndefined, encodeValue } from '../store/codec.ts'
import { items, type StoredStrikes, type Verdict } from '../store/protocol.ts'
import { checkChoice, checkFlag, checkOptions, refuse } from '../support/check.ts'
import { isDate } from '../support/kind.ts'
import { valueAt } from '../support/path.ts'
import { readTime } from '../support/time.ts'
import type { Strike, StrikeOperator, StrikeRule } from '../types/operations.ts'
import { taskName } from './task.ts'

export type Rule = Omit<Strike, 'since'>

/** The rules in force, as of one revision. A process starts with none of either. */
export interface Strikes {
  revision?: StoredStrikes['revision']
  rules: { id: string; since: number; rule: Rule }[]
}

const OPERATORS: StrikeOperator[] = ['==', '!=', '<', '<=', '>', '>=', 'between']
const MAX_TEXT = 512

/** Below, at or above zero as `a` is to `b`; NaN when they are of kinds that have no order. */
function compare(a: unknown, b: unknown): number {
  if (isDate(a) || isDate(b)) {
    // JSON has no dates, so a rule or a job that came over HTTP holds ISO text.
    const time = (it: unknown) =>
      isDate(it) ? it.getTime() : typeof it === 'string' ? readTime(it) : Number.NaN
    return time(a) - time(b)
  }
  const kind = (it: unknown) => (typeof it === 'bigint' ? 'number' : typeof it)
  if (kind(a) !== kind(b) || (kind(a) !== 'number' && kind(a) !== 'string')) {
    return a === b ? 0 : Number.NaN
  }
  const [x, y] = [a, b] as [number, number]
  return x < y ? -1 : x > y ? 1 : x <= y ? 0 : Number.NaN
}

function checkValue(field: string, value: unknown, ordered: boolean): void {
  const isOrdered =
    (typeof value === 'string' && value.length <= MAX_TEXT) ||
    (typeof value === 'bigint' && String(value).length <= MAX_TEXT) ||
    Number.isFinite(isDate(value) ? value.getTime() : value)
  if (isOrdered || (!ordered && (value === null || typeof value === 'boolean'))) return
  const others = ordered ? '' : ', true, false, null'
  refuse(
    field,
    `a finite number, a valid Date${others} or text of up to ${MAX_TEXT} characters`,
    value,
  )
}

function parseCondition({ arg, op = '==', value }: StrikeRule): Pick<Rule, 'arg' | 'op' | 'value'> {
  if (typeof arg !== 'string' || arg.length > MAX_TEXT || arg.split('.').includes('')) {
    refuse('arg', 'an argument\'s name, or a path such as "customer.id"', arg)
  }
  if (checkChoice('op', op, OPERATORS) !== 'between') {
    checkValue('value', value, op !== '==' && op !== '!=')
    return { arg, op, value }
  }
  if (!Array.isArray(value) || value.length !== 2)
    refuse('value', '[lowest, highest] for "between"', value)
  for (const index of [0, 1]) checkValue(`value[${index}]`, value[index], true)
  if (!(compare(value[0], value[1]) <= 0)) {
    throw new ValidationError('value', 'must be two values of one kind, the lowest first.')
  }
  return { arg, op, value }
}

export function parseRule(rule: StrikeRule): Rule {
  // `since` is allowed so that a strike from a snapshot can be restored as it is.
  checkOptions('rule', rule, ['task', 'arg', 'op', 'value', 'drop', 'since'])
  const hasCondition = rule.arg !== undefined || rule.op !== undefined || rule.value !== undefined
  if (rule.task === undefined && !hasCondition) {
    throw new ValidationError('rule', 'needs a task, an arg with a value, or both.')
  }
  return {
    ...(rule.task !== undefined && { task: taskName('task', rule.task) }),
    ...(hasCondition && parseCondition(rule)),
    drop: checkFlag('drop', rule.drop, false),
  }
}

/** The same for rules that match the same jobs, and for a rule that has been through JSON. */
export function ruleIdentity({ task, arg, op, value }: Rule): string {
  return JSON.stringify([task, arg, op, value], (_, it) =>
    typeof it === 'bigint' ? String(it) : it,
  )
}

export function writeRule(rule: Rule): string {
  return encodeValue('rule', rule)
}

export function readStrikes({ revision, rules }: StoredStrikes): Strikes {
  const readable = items(rules).flatMap(({ id, since, text }) => {
    const rule = decodeOrUndefined(text) as Rule | undefined
    return rule ? [{ id, since, rule }] : []
  })
  return { revision, rules: readable.sort((a, b) => (a.id < b.id ? -1 : 1)) }
}

export function matches({ task, arg, op, value }: Rule, jobTask: string, args: unknown): boolean {
  if (task !== undefined && task !== jobTask) return false
  if (arg === undefined) return true
  const actual = valueAt(args, arg)
  if (actual === undefined) return false
  if (Array.isArray(value)) return compare(actual, value[0]) >= 0 && compare(actual, value[1]) <= 0
  const order = compare(actual, value)
  if (op === '!=') return order !== 0
  return order === 0 ? op?.endsWith('=') === true : op?.[0] === (order < 0 ? '<' : order > 0 && '>')
}

/** What the strikes make of a job. A hold on a whole task is left to the store. */
export function judge({ rules }: Strikes, task: string, args: unknown): Verdict | undefined {
  let verdict: Verdict | undefined
  for (const { id, rule } of rules) {
    if (!matches(rule, task, args)) continue
    if (rule.drop) return { drop: true }
    if (rule.arg !== undefined) verdict ??= { hold: id }
  }
  return verdict
}
