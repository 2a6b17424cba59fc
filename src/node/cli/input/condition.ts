import { InvalidArgumentError } from 'commander'
import type { StrikeOperator, StrikeRule, StrikeValue } from '../../../types/operations.ts'
import { isJson } from './json.ts'

export type Condition = Pick<StrikeRule, 'arg' | 'op' | 'value'>

const COMPARISON = /^([^\s=!<>]+)\s*(==|!=|<=|>=|<|>|=)\s*([^\s=<>].*)$/s
const RANGE = /^(\S+)\s+between\s+("(?:[^"\\]|\\.)*"|'[^']*'|\S+)\s+and\s+(.+)$/is

/** A JSON scalar is itself, and anything else is text. Quotes make text of `42` or `true`. */
function parseValue(text: string): StrikeValue {
  if (/^-?\d+n$/.test(text)) return BigInt(text.slice(0, -1))
  if (/^-?[1-9]\d*$/.test(text) && !Number.isSafeInteger(Number(text))) return BigInt(text)
  // A hexadecimal id may read as a number with an exponent.
  if (/^\d+e\d+$/i.test(text)) return text
  if (isJson(text)) return JSON.parse(text)
  if (/^'[^']*'$/.test(text)) return text.slice(1, -1)
  // Taken as text, `a == 1 and b == 2` would be accepted and match nothing.
  if (/\s|^["']/.test(text)) {
    throw new InvalidArgumentError('It takes one condition. Put a value with spaces in quotes.')
  }
  return text
}

/** Reads `customer == c1`, `cents >= 500` or `cents between 100 and 500`. */
export function parseCondition(given: string): Condition {
  const range = RANGE.exec(given.trim())
  if (range) {
    const [, arg, lowest = '', highest = ''] = range
    return { arg, op: 'between', value: [parseValue(lowest), parseValue(highest)] }
  }
  const [, arg, op, value] = COMPARISON.exec(given.trim()) ?? []
  if (value === undefined) {
    throw new InvalidArgumentError(
      'Write a condition such as "customer == c1" or "cents between 100 and 500". The operators are == != < <= > >= between.',
    )
  }
  return { arg, op: op === '=' ? '==' : (op as StrikeOperator), value: parseValue(value) }
}
