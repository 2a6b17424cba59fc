// A `by` option picks, from a job's arguments, the value that names its bucket or its group.
import { ValidationError } from '../../errors.ts'
import { encodeValue } from '../../store/codec.ts'
import { escapeText, MAX_KEY_BYTES } from '../../store/keys.ts'
import { refuse } from '../../support/check.ts'
import { isPlain } from '../../support/kind.ts'
import { valueAt } from '../../support/path.ts'
import { exceedsBytes } from '../../support/text.ts'
import type { By } from '../../types/path.ts'

/** Told of an option that picked `undefined` or `null`. A function has no path. */
export type OnNothing = (field: string, path: string | undefined) => void

/** Gives the value as text that is safe in a key. */
export type Picker = (args: unknown, onNothing?: OnNothing) => string

function inKeyOrder(value: object): object {
  if (!isPlain(value)) return value
  return Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)))
}

export function picker(field: string, by: By<unknown>): Picker {
  if (typeof by !== 'function' && (typeof by !== 'string' || by === '')) {
    refuse(field, "an argument's name, or a function of the arguments", by)
  }
  return (args, onNothing) => {
    const value = typeof by === 'function' ? by(args) : valueAt(args, by)
    if (value === undefined || value === null)
      onNothing?.(field, typeof by === 'string' ? by : undefined)
    // 7 and '7' are one customer.
    const text =
      typeof value === 'object' && value
        ? encodeValue(field, inKeyOrder(value))
        : String(value ?? '')
    if (exceedsBytes(text, MAX_KEY_BYTES)) {
      throw new ValidationError(
        field,
        `picked more than ${MAX_KEY_BYTES} bytes. Pick an id, or a hash.`,
      )
    }
    return escapeText(text.toWellFormed())
  }
}

/** A value that a caller gives for what a `by` picks, in the same form. */
export function storedValue(field: string, value: unknown): string {
  const isValue = value !== undefined && value !== null && value !== ''
  if (!isValue || typeof value === 'function' || typeof value === 'symbol' || Number.isNaN(value))
    refuse(field, "a value that a by picks, such as a customer's id", value)
  return picker(field, () => value)(undefined)
}
