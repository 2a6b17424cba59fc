// Arguments and results as text: JSON when that loses nothing, else "!" and devalue's format.
// The text never holds a tab or a line break and never starts with "@", as the store requires.
import { parse, stringify } from 'devalue'
import { ValidationError } from '../errors.ts'
import { exceedsBytes } from '../support/text.ts'

export const MAX_VALUE_BYTES = 1_048_576
const MAX_DEPTH = 100
const MAX_BIGINT_BITS = 65_536
export const ENCODED_UNDEFINED = '!-1'

/** A value that cannot be stored. Its path is gathered on the way out, so success pays for none. */
class Refusal {
  readonly problem: string
  readonly whole: boolean
  path = ''

  constructor(problem: string, whole = false) {
    this.problem = problem
    this.whole = whole
  }
}

interface Walk {
  /** Bytes left, at the least that each value takes. It ends the walk of a huge value early. */
  room: number
  isJson: boolean
  ancestors: object[]
}

const BUILT_IN = new Set<unknown>([Map.prototype, Set.prototype, Date.prototype])
const TOO_LARGE = new Refusal('is too large', true)

function stepName(key: unknown): string {
  if (typeof key === 'number') return `[${key}]`
  if (typeof key !== 'string') return '[…]'
  return /^[A-Za-z_$][\w$]{0,60}$/.test(key) ? `.${key}` : `[${JSON.stringify(key.slice(0, 60))}]`
}

function visitChild(walk: Walk, key: unknown, value: unknown): void {
  try {
    visit(walk, value)
  } catch (error) {
    if (error instanceof Refusal && !error.whole) error.path = stepName(key) + error.path
    throw error
  }
}

function visitContents(walk: Walk, value: object): void {
  const prototype = Object.getPrototypeOf(value)
  // Prototypes are compared, since a subclass would come back as its base.
  if (Array.isArray(value) && Array.isArray(prototype)) {
    for (let i = 0; i < value.length; i++) visitChild(walk, i, value[i])
  } else if (prototype === null || Object.getPrototypeOf(prototype) === null) {
    if (Object.getOwnPropertySymbols(value).some(Object.prototype.propertyIsEnumerable, value)) {
      throw new Refusal('has a property named by a symbol')
    }
    for (const key of Object.keys(value)) {
      walk.room -= key.length
      visitChild(walk, key, (value as Record<string, unknown>)[key])
    }
  } else if ((value instanceof Map || value instanceof Set) && BUILT_IN.has(prototype)) {
    walk.isJson = false
    let index = 0
    for (const [key, item] of value.entries()) {
      if (value instanceof Map) visitChild(walk, index, key)
      visitChild(walk, index++, item)
    }
  } else if (value instanceof Date && BUILT_IN.has(prototype)) {
    walk.isJson = false
    if (Number.isNaN(value.getTime())) throw new Refusal('is an invalid Date')
  } else if (value instanceof Uint8Array || value instanceof ArrayBuffer) {
    walk.isJson = false
    walk.room -= value.byteLength
  } else {
    throw new Refusal(`is an instance of ${prototype.constructor?.name || 'a class'}`)
  }
}

function visit(walk: Walk, value: unknown): void {
  walk.room -= typeof value === 'string' ? value.length + 2 : 1
  if (walk.room < 0) throw TOO_LARGE
  if (typeof value === 'function' || typeof value === 'symbol') {
    throw new Refusal(`is a ${typeof value}`)
  }
  if (typeof value === 'object' && value !== null) {
    if (walk.ancestors.includes(value)) throw new Refusal('contains itself')
    if (walk.ancestors.push(value) > MAX_DEPTH) {
      throw new Refusal(`is nested more than ${MAX_DEPTH} levels deep`, true)
    }
    visitContents(walk, value)
    walk.ancestors.pop()
  } else if (typeof value === 'number') {
    if (!Number.isFinite(value) || Object.is(value, -0)) walk.isJson = false
  } else if (value === undefined || typeof value === 'bigint') {
    walk.isJson = false
    // Writing a huge one in decimal takes minutes, so it is measured in bits.
    if (value && BigInt.asIntN(MAX_BIGINT_BITS, value) !== value) {
      throw new Refusal(`is a BigInt of more than ${MAX_BIGINT_BITS} bits`)
    }
  }
}

/** The two things that devalue would get wrong: the rest of a view's buffer, and "__proto__". */
const REDUCERS = {
  Slice: (value: unknown) =>
    value instanceof Uint8Array &&
    value.byteLength !== value.buffer.byteLength && [new Uint8Array(value)],
  Entries: (value: unknown) =>
    typeof value === 'object' &&
    value !== null &&
    Object.hasOwn(value, '__proto__') &&
    Object.entries(value),
}
const REVIVERS = {
  Slice: ([bytes]: [Uint8Array]) => bytes,
  Entries: (entries: [string, unknown][]) => Object.fromEntries(entries),
}

function encodeRich(value: unknown): string {
  if (value === undefined) return ENCODED_UNDEFINED
  // Half of a surrogate pair would not survive UTF-8.
  return `!${stringify(value, REDUCERS)}`.replace(
    /\p{Surrogate}/gu,
    (half) => `\\u${half.charCodeAt(0).toString(16)}`,
  )
}

/** @throws ValidationError, which names the path from `field` and holds no value. */
export function encodeValue(field: string, value: unknown, maxBytes = MAX_VALUE_BYTES): string {
  const walk: Walk = { room: maxBytes, isJson: true, ancestors: [] }
  try {
    visit(walk, value)
    if (walk.room < 0) throw TOO_LARGE
    const text = walk.isJson ? JSON.stringify(value) : encodeRich(value)
    if (exceedsBytes(text, maxBytes)) throw TOO_LARGE
    return text
  } catch (error) {
    if (error === TOO_LARGE) {
      const limit = `${maxBytes / MAX_VALUE_BYTES} MB`
      throw new ValidationError(
        field,
        `is larger than ${limit}. Store it elsewhere and pass a reference.`,
      )
    }
    if (error instanceof Refusal) {
      const fix = 'Use JSON values, Date, BigInt, Map, Set, Uint8Array, ArrayBuffer or undefined.'
      throw new ValidationError(
        field + error.path,
        `${error.problem}, which cannot be stored. ${fix}`,
      )
    }
    if (error instanceof Error && error.name === 'DevalueError') {
      throw new ValidationError(field, `cannot be stored: ${error.message}.`)
    }
    throw error
  }
}

/** @throws ValidationError, without the text, which a parser's own message would quote. */
export function decodeValue(field: string, text: string): unknown {
  try {
    return text[0] === '!' ? parse(text.slice(1), REVIVERS) : JSON.parse(text)
  } catch {
    throw new ValidationError(field, 'is damaged or missing in Redis. Check that eviction is off.')
  }
}

/** For showing a job, which a damaged value must not prevent. */
export function decodeOrUndefined(text: string | undefined): unknown {
  try {
    return text ? decodeValue('value', text) : undefined
  } catch {
    return undefined
  }
}
