// Users' text inside Redis keys and records. Escaping leaves no character that the store uses as
// a separator, and different texts stay different.
import { ValidationError } from '../errors.ts'
import { refuse } from '../support/check.ts'
import { exceedsBytes } from '../support/text.ts'

export const MAX_KEY_BYTES = 512

const INDEXES = ['timers', 'openings', 'unplanned', 'schedules', 'finished', 'dead', 'litter']

/** The records of which a queue has one each, besides `meta`. As in lua/queue/lost_keys.lua. */
export const SINGLETONS: string[] = [
  ...['tasks', 'lanes', 'workers', 'strikes', 'automatic', 'services', 'throughput'],
  ...INDEXES.map((name) => `i:${name}`),
]

export function escapeText(text: string): string {
  // biome-ignore lint/suspicious/noControlCharactersInRegex: \p{Cc} takes a cold Worker longer to compile
  return text.replace(/[\x00-\x1f\x7f-\x9f%|]/g, encodeURIComponent)
}

export function unescapeText(text: string): string {
  try {
    return text.includes('%') ? decodeURIComponent(text) : text
  } catch {
    return text
  }
}

/** Checks a job's key and returns it as the store holds it. */
export function storedKey(key: unknown, field = 'key'): string {
  if (typeof key !== 'string' || key === '' || exceedsBytes(key, MAX_KEY_BYTES)) {
    refuse(field, `a string of 1 to ${MAX_KEY_BYTES} bytes`, key)
  }
  if (!key.isWellFormed()) {
    throw new ValidationError(field, 'holds half of a surrogate pair. Use key.toWellFormed().')
  }
  return escapeText(key)
}

/** How the keys of a job's children begin. With the rest, they stay within a key's 512 bytes. */
export const childPrefix = (parentKey: string) => parentKey.slice(0, 100).toWellFormed()
