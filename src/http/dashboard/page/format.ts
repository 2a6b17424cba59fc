import { formatDuration } from '../../../support/time.ts'
import type { Job, Rule } from './api/endpoints.ts'

const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000]

export const number = (value: number) => value.toLocaleString()

export const plural = (count: number, noun: string, nouns = `${noun}s`) =>
  `${number(count)} ${count === 1 ? noun : nouns}`

/** Rounded down. Hours and days get a second unit, since "1d" would stand for 47 hours. */
export function duration(ms: number): string {
  const whole = (size: number, within = Infinity) => Math.floor((ms % within) / size)
  const rest = (count: number, unit: string) => (count > 0 ? ` ${count}${unit}` : '')
  if (ms >= DAY) return `${whole(DAY)}d${rest(whole(HOUR, DAY), 'h')}`
  if (ms >= HOUR) return `${whole(HOUR)}h${rest(whole(MINUTE, HOUR), 'm')}`
  if (ms >= MINUTE) return `${whole(MINUTE)}m`
  return ms >= SECOND ? `${whole(SECOND)}s` : `${Math.max(Math.floor(ms), 0)}ms`
}

export const between = (from: string, to: string) => duration(Date.parse(to) - Date.parse(from))

/** In the reader's own zone, which it names. */
export const dateAndTime = (time: string) =>
  new Date(time).toLocaleString([], {
    ...{ weekday: 'short', month: 'short', day: 'numeric' },
    ...{ hour: 'numeric', minute: '2-digit', timeZoneName: 'short' },
  })

/** A job that waits only for its children is due in the year 2100, which stands for never. */
export const dueTime = (time: string) => (time < '2100' ? time : null)

export const showSchedule = (schedule: NonNullable<Job['schedule']>) =>
  'every' in schedule
    ? `every ${formatDuration(schedule.every)}`
    : `${schedule.cron} (${schedule.timezone})`

export const showCondition = ({ arg, op, value }: Rule) => `${arg} ${op} ${JSON.stringify(value)}`

export const showLimit = ({ kind, per }: { kind: string; per: number | null }) =>
  per === null ? kind : `${kind} per ${formatDuration(per)}`

export const showReach = (
  { jobs, isPartial }: { jobs: number; isPartial: boolean },
  noun: string,
) => `${isPartial ? 'at least ' : ''}${plural(jobs, noun)}`

export const asSentence = (text: string) => `${text[0]?.toUpperCase()}${text.slice(1)}.`

/** Spells out the characters with which one key or argument could be made to read as another. */
export const inOrder = (text: string) =>
  text.replace(/[\u202a-\u202e\u2066-\u2069]/g, (it) => `\\u${it.charCodeAt(0).toString(16)}`)
