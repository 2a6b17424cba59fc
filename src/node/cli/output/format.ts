// How values, times and rules read on a terminal.
import { inspect } from 'node:util'
import { truncate } from '../../../support/text.ts'
import { formatDuration } from '../../../support/time.ts'
import type { JobStatus } from '../../../types/job.ts'
import type { StrikeRule } from '../../../types/operations.ts'
import type { Schedule } from '../../../types/time.ts'
import { type Style, styled, type Text } from './printer.ts'

const STATE_STYLES: Record<JobStatus['state'], Style> = {
  scheduled: 'dim',
  queued: 'yellow',
  running: 'cyan',
  completed: 'green',
  failed: 'red',
  cancelled: 'dim',
}

const BAR_WIDTH = 24
const BRIEF_WIDTH = 40
/** A job that waits only for its children has this for a `runAt`. */
const NEVER = Date.UTC(2100, 0, 1)

export const dueTime = (time: Date) => (time.getTime() < NEVER ? time : null)

export function count(amount: number, noun: string): string {
  return `${amount.toLocaleString('en-US')} ${noun}${amount === 1 ? '' : 's'}`
}

export function stateOf(
  { state, reason }: Pick<JobStatus, 'state' | 'reason'>,
  more?: string | null,
): Text {
  const details = [reason !== state && reason, more].filter(Boolean).join(', ')
  return styled(STATE_STYLES[state], details ? `${state} (${details})` : state)
}

/** In full, on one line. */
export function showValue(value: unknown): string {
  const unbounded = { depth: null, maxArrayLength: null, maxStringLength: null }
  return inspect(value, { ...unbounded, breakLength: Infinity, compact: true })
}

/** Enough to tell one row from another. */
export function showBriefly(value: unknown): string {
  if (value === undefined) return ''
  const bounded = { depth: 2, maxArrayLength: 10, maxStringLength: BRIEF_WIDTH }
  return truncate(inspect(value, { ...bounded, breakLength: Infinity, compact: true }), BRIEF_WIDTH)
}

export function relative(time: Date, now = new Date()): string {
  const seconds = Math.round(Math.abs(time.getTime() - now.getTime()) / 1000)
  if (seconds === 0) return 'now'
  const units = [
    ['d', 86_400],
    ['h', 3600],
    ['m', 60],
  ] as const
  const [unit, size] = units.find(([, size]) => seconds >= 2 * size) ?? ['s', 1]
  const span = `${Math.round(seconds / size)}${unit}`
  return time > now ? `in ${span}` : `${span} ago`
}

export function showTime(time: Date, now?: Date): string {
  return `${time.toISOString().replace(/\.\d+/, '')} (${relative(time, now)})`
}

export function showSchedule(schedule: Schedule): string {
  return 'every' in schedule
    ? `every ${formatDuration(schedule.every)}`
    : `${schedule.cron} (${schedule.timezone})`
}

/** As `--where` takes it, so that it can be copied into `restore`. */
export function showCondition({ arg, op = '==', value }: StrikeRule): string {
  if (arg === undefined) return ''
  const values: unknown[] = Array.isArray(value) ? value : [value]
  const texts = values.map((it) => (typeof it === 'bigint' ? `${it}n` : JSON.stringify(it)))
  return `${arg} ${op} ${texts.join(' and ')}`
}

export function progressBar(current: number, total: number): string {
  const fraction = total > 0 ? Math.min(Math.max(current / total, 0), 1) : 1
  const bar = '█'.repeat(Math.floor(fraction * BAR_WIDTH)).padEnd(BAR_WIDTH, '░')
  return `${bar} ${`${Math.floor(fraction * 100)}%`.padStart(4)}`
}

export function showProgress({ progress }: JobStatus, withBar = false): string {
  if (!progress) return ''
  const { current, total, message } = progress
  const bar = withBar && total !== null && progressBar(current, total)
  return [bar, total === null ? `${current}` : `${current}/${total}`, message]
    .filter(Boolean)
    .join('  ')
}
