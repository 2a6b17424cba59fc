import { ValidationError } from '../errors.ts'
import { refuse, show } from './check.ts'
import { isDate } from './kind.ts'

const SECOND = 1000
export const MINUTE = 60 * SECOND
export const HOUR: number = 60 * MINUTE
const DAY = 24 * HOUR

const UNITS = new Map(
  Object.entries({
    'ms msec msecs millisecond milliseconds': 1,
    's sec secs second seconds': SECOND,
    'm min mins minute minutes': MINUTE,
    'h hr hrs hour hours': HOUR,
    'd day days': DAY,
    'w week weeks': 7 * DAY,
  }).flatMap(([names, size]) => names.split(' ').map((name) => [name, size] as const)),
)

/** With these two bounds, every time and every sum of two fits the store's scores. */
export const MAX_DURATION: number = 3650 * DAY
const MAX_TIME = Date.UTC(2100, 0, 1)

function readDuration(text: string): number {
  const trimmed = text.trim()
  if (trimmed === '0') return 0
  if (trimmed === '' || trimmed.length > 64) return Number.NaN
  const part = /(\d+(?:\.\d+)?|\.\d+) *([A-Za-z]+) */y
  let total = 0
  while (part.lastIndex < trimmed.length) {
    const [, amount, unit = ''] = part.exec(trimmed) ?? []
    // Elsewhere "M" is a month, so it is not taken for a minute.
    const size = unit === 'M' ? undefined : UNITS.get(unit.toLowerCase())
    if (size === undefined) return Number.NaN
    total += Number(amount) * size
  }
  return total
}

/** Whole milliseconds, from `min` up to ten years. */
export function parseDuration(field: string, value: unknown, min = 0): number {
  const ms = typeof value === 'string' ? readDuration(value) : value
  if (typeof ms !== 'number' || !Number.isFinite(ms)) {
    const expected = 'a number of milliseconds, or text with a unit such as "30s" or "1h30m"'
    const digits = typeof value === 'string' && /^\s*(\d{1,15})\s*$/.exec(value)?.[1]
    const fix = digits ? ` That is text with no unit; write "${digits}ms" or "${digits}s".` : ''
    throw new ValidationError(field, `must be ${expected}; got ${show(value)}.${fix}`)
  }
  if (ms < min || ms > MAX_DURATION) refuse(field, `from ${formatDuration(min)} to 3650d`, value)
  return Math.round(ms)
}

export function formatDuration(ms: number): string {
  for (const unit of ['d', 'h', 'm', 's']) {
    const size = UNITS.get(unit) ?? 1
    if (ms >= size && ms % size === 0) return `${ms / size}${unit}`
  }
  return ms >= SECOND ? `${Number((ms / SECOND).toFixed(1))}s` : `${ms}ms`
}

const ISO_TIME =
  /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?)(Z|[+-]\d\d)(?::?(\d\d))?$/

/** The time that an ISO 8601 string with an offset names, or NaN. */
export function readTime(text: string): number {
  const [, day, time, zone, zoneMinutes] = ISO_TIME.exec(text.trim().toUpperCase()) ?? []
  if (!day || (zone === 'Z' && zoneMinutes)) return Number.NaN
  // Date.parse turns 30 February into a day in March.
  if (new Date(`${day}T00:00Z`).getUTCDate() !== Number(day.slice(8))) return Number.NaN
  return Date.parse(`${day}T${time}${zone === 'Z' ? zone : `${zone}:${zoneMinutes ?? '00'}`}`)
}

export function parseTime(field: string, value: unknown): number {
  const ms = isDate(value) ? value.getTime() : typeof value === 'string' && readTime(value)
  if (ms === false || Number.isNaN(ms)) {
    const expected = 'a valid Date, or an ISO time with an offset such as "2030-01-31T09:00:00Z"'
    refuse(field, expected, isDate(value) ? String(value) : value)
  }
  if (ms < 0 || ms >= MAX_TIME) {
    throw new ValidationError(
      field,
      `must be from 1970 to 2099; got ${new Date(ms).toISOString()}.`,
    )
  }
  return ms
}
