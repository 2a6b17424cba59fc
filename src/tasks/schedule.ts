import { CronExpressionParser } from 'cron-parser'
import { ValidationError } from '../errors.ts'
import { checkOptions, refuse, show } from '../support/check.ts'
import { printable, truncate } from '../support/text.ts'
import { parseDuration } from '../support/time.ts'
import type { Cron, Duration, Schedule } from '../types/time.ts'

function nextCron(cron: string, timezone: string, after: number): number {
  // The seed keeps an "H" field on one value, which would otherwise be drawn anew each time.
  const options = { currentDate: after, tz: timezone, hashSeed: cron }
  return CronExpressionParser.parse(cron, options).next().getTime()
}

function checkTimezone(timezone: unknown): string {
  try {
    // Loading a zone's rules takes milliseconds of a cold start, which the default is spared.
    if (timezone !== 'UTC') new Intl.DateTimeFormat('en', { timeZone: timezone as string })
    if (typeof timezone === 'string') return timezone
  } catch {
    // Refused below.
  }
  return refuse('cron.timezone', 'an IANA time zone such as "Europe/Rome"', timezone)
}

function parseCron(option: Cron): Schedule {
  if (typeof option !== 'string') checkOptions('cron', option, ['expression', 'timezone'])
  const { expression, timezone = 'UTC' } =
    typeof option === 'string' ? { expression: option } : option
  const fields = typeof expression === 'string' ? expression.trim().split(/\s+/) : []
  const isKeyword = fields.length === 1 && fields[0]?.startsWith('@')
  // cron-parser would fill in missing fields, and so run a mistyped expression every minute.
  if ((!isKeyword && fields.length !== 5 && fields.length !== 6) || expression.length > 256) {
    refuse(
      'cron',
      'five fields such as "0 9 * * 1-5", six with seconds, or a keyword such as "@daily"',
      expression,
    )
  }
  const text = fields.join(' ')
  const cron = isKeyword ? text.toLowerCase().replace('@midnight', '@daily') : text
  checkTimezone(timezone)
  try {
    nextCron(cron, 'UTC', Date.UTC(2024, 0, 1))
  } catch (error) {
    const why = printable(truncate((error as Error).message, 200))
    throw new ValidationError(
      'cron',
      `${show(expression)} is not valid, or names a date that never comes (${why}).`,
    )
  }
  return { cron, timezone }
}

export function parseSchedule(options: { every?: Duration; cron?: Cron }): Schedule | undefined {
  const { every, cron } = options
  if (every !== undefined && cron !== undefined) {
    throw new ValidationError('every', 'cannot be combined with cron. Give one of them.')
  }
  if (every !== undefined) return { every: parseDuration('every', every, 1) }
  return cron === undefined ? undefined : parseCron(cron)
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
export function nextSlot(schedule: Schedule, slot: number, startedAt: number): number | undefined {
  if ('every' in schedule) {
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
