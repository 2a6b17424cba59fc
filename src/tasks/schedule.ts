// The package's index also loads `fs`, which a Worker under Vite has only with `nodejs_compat`.
import { CronExpressionParser } from 'cron-parser/dist/CronExpressionParser.js'
import { ValidationError } from '../errors.ts'
import { checkOptions, refuse, show } from '../support/check.ts'
import { printable, truncate } from '../support/text.ts'
import { parseDuration } from '../support/time.ts'
import type { Cron, Duration, Schedule } from '../types/time.ts'
import { forParser } from './cron-fields.ts'
import { doubtAbout, mistakeIn } from './cron-mistakes.ts'
import { doubtAboutZone, likelyZone, mistakeInZone } from './zone-mistakes.ts'

const MAX_LENGTH = 256

function nextCron(cron: string, timezone: string, after: number): number {
  // The seed keeps an "H" field on one value, which would otherwise be drawn anew each time.
  const options = { currentDate: after, tz: timezone, hashSeed: cron }
  return CronExpressionParser.parse(forParser(cron), options).next().getTime()
}

function checkTimezone(timezone: unknown, isLenient: boolean): string {
  const mistake = !isLenient && typeof timezone === 'string' && mistakeInZone(timezone)
  if (mistake) throw new ValidationError('cron.timezone', mistake)
  try {
    // Loading a zone's rules takes milliseconds of a cold start, which the default is spared.
    if (timezone !== 'UTC') new Intl.DateTimeFormat('en', { timeZone: timezone as string })
    if (typeof timezone === 'string') return timezone
  } catch {
    // Refused below.
  }
  const likely = typeof timezone === 'string' ? likelyZone(timezone) : undefined
  const example = show(likely ?? 'Europe/Rome')
  const expected = /^"[+-]/.test(example) ? 'an IANA time zone, or an offset' : 'an IANA time zone'
  return refuse('cron.timezone', `${expected} such as ${example}`, timezone)
}

/** @throws ValidationError if cron-parser cannot run it */
function checkRuns(cron: string, expression: unknown): void {
  const count = cron.split(' ').length
  // cron-parser would fill in missing fields, and so run a mistyped expression every minute.
  if (count === 1 ? !cron.startsWith('@') : count !== 5 && count !== 6) {
    refuse(
      'cron',
      'five fields such as "0 9 * * 1-5", six with seconds, or a keyword such as "@daily"',
      expression,
    )
  }
  try {
    nextCron(cron, 'UTC', Date.UTC(2024, 0, 1))
  } catch (error) {
    const why = printable(truncate((error as Error).message, 200))
    throw new ValidationError(
      'cron',
      `${show(expression)} is not valid, or names a date that never comes (${why}).`,
    )
  }
}

function parseCron(option: Cron, isLenient: boolean): Schedule {
  if (typeof option !== 'string') checkOptions('cron', option, ['expression', 'timezone'])
  const { expression, timezone = 'UTC' } =
    typeof option === 'string' ? { expression: option } : option
  const isText = typeof expression === 'string' && expression.length <= MAX_LENGTH
  const text = isText ? expression.trim().replace(/\s+/g, ' ') : ''
  const cron = text.startsWith('@') ? text.toLowerCase().replace('@midnight', '@daily') : text
  const mistake = mistakeIn(cron)
  const refusal = mistake && new ValidationError('cron', printable(mistake))
  if (refusal && !isLenient) throw refusal
  try {
    checkRuns(cron, expression)
  } catch (error) {
    throw refusal ?? error
  }
  return { cron, timezone: checkTimezone(timezone, isLenient) }
}

/** `lenient` lets through a mistaken expression or zone that can run, for the queue to warn of. */
export function parseSchedule(
  { every, cron }: { every?: Duration; cron?: Cron },
  { lenient = false } = {},
): Schedule | undefined {
  if (every !== undefined && cron !== undefined) {
    throw new ValidationError('every', 'cannot be combined with cron. Give one of them.')
  }
  if (typeof every === 'string' && /^\s*@|\*/.test(every)) {
    throw new ValidationError('every', `is a cron expression. Use cron: ${show(every)}.`)
  }
  if (every !== undefined) return { every: parseDuration('every', every, 1) }
  return cron === undefined ? undefined : parseCron(cron, lenient)
}

/** Why a schedule that runs may not mean what it seems to, with the fixes. */
export function problemsWith(schedule: Schedule): string[] {
  if (!('cron' in schedule)) return []
  const { cron, timezone = 'UTC' } = schedule
  return [
    mistakeIn(cron) ?? doubtAbout(cron),
    mistakeInZone(timezone) ?? doubtAboutZone(timezone),
  ].filter((it) => it !== undefined)
}

export function intervalOf(schedule: Schedule | undefined): number | undefined {
  return schedule && 'every' in schedule ? schedule.every : undefined
}

export function writeSchedule(schedule: Schedule): string {
  return JSON.stringify(schedule)
}

export function readSchedule(text: string | undefined): Schedule | undefined {
  try {
    const schedule = text === undefined ? undefined : JSON.parse(text)
    return schedule?.every > 0 || typeof schedule?.cron === 'string' ? schedule : undefined
  } catch {
    return undefined
  }
}

/**
 * The slot after `slot`, whose occurrence started (or was skipped) at `startedAt`. Slots keep their
 * rhythm when a run is a little late, and those that an outage swallowed are not made up.
 * Undefined when the schedule has no next time here, as with a zone that this runtime lacks.
 */
export function nextSlot(
  schedule: Schedule,
  slot: number,
  startedAt: number,
  wasMoved = false,
): number | undefined {
  if ('every' in schedule) {
    // An occurrence that someone moved leaves the rhythm as it was, however far it went.
    if (wasMoved && startedAt > slot)
      return startedAt - ((startedAt - slot) % schedule.every) + schedule.every
    return (startedAt - slot < schedule.every ? slot : startedAt) + schedule.every
  }
  try {
    // From the slot first: only there does the parser know that a repeated hour has had its run.
    const next = nextCron(schedule.cron, schedule.timezone, slot)
    return next > startedAt ? next : nextCron(schedule.cron, schedule.timezone, startedAt)
  } catch {
    return undefined
  }
}
