// Cron expressions that surely do not mean what was typed, each with what to write instead.
import { show } from '../support/check.ts'
import { fieldsOf, WEEKDAYS } from './cron-fields.ts'

const DURATION_UNITS: Record<string, string> = {
  seconds: 's',
  minutes: 'm',
  hours: 'h',
  days: 'd',
  weekdays: 'd',
}

/** A step starts again with each hour, day or year, so one that is longer is never taken. */
function overlongStep(cron: string): string | undefined {
  for (const [text, { unit, size }] of fieldsOf(cron)) {
    const steps = [...text.matchAll(/\/(\d+)/g)].map(([, digits]) => Number(digits))
    const step = steps.find((it) => it > size)
    if (step === undefined) continue
    const every =
      unit === 'months' ? `${Math.round(step * 30.44)}d` : step + (DURATION_UNITS[unit] ?? '')
    return `has a step of ${step} ${unit}, but that field starts again after ${size}. Use every: "${every}".`
  }
  return undefined
}

/** AWS and Quartz count weekdays from 1 for Sunday. Names mean the same everywhere. */
function withWeekdayNames(text: string): string {
  return text.replace(/(?<![#/\d])[1-7](?!\d)/g, (day) =>
    (WEEKDAYS[Number(day) - 1] ?? '').slice(0, 3).toUpperCase(),
  )
}

/** With seconds first, "?" could stand only in the fourth field or the sixth. */
function endsWithYear(texts: string[]): boolean {
  if (texts.length !== 6) return texts.length === 7 && texts.includes('?')
  if (/^\d{4}/.test(texts[5] ?? '')) return true
  return texts.filter((it) => it === '?').length === 1 && (texts[2] === '?' || texts[4] === '?')
}

function yearField(cron: string): string | undefined {
  const texts = cron.replace(/^cron\((.*)\)$/, '$1').split(' ')
  if (!endsWithYear(texts)) return undefined
  const weekdays = texts.at(-2) ?? ''
  const fixed = [...texts.slice(0, -2), texts.includes('?') ? withWeekdayNames(weekdays) : weekdays]
  const fix = show(fixed.join(' ').replaceAll('?', '*'))
  return `ends with a year, as on AWS, but here a sixth field is the seconds and comes first. Write ${fix}.`
}

function otherDialect(cron: string): string | undefined {
  const [, interval] = /^@every (.+)/i.exec(cron) ?? /^rate\((.+)\)$/i.exec(cron) ?? []
  if (interval) return `is an interval. Use every: ${show(interval)}.`
  if (/^\d+ ?[a-z]+$/i.test(cron)) return `is an interval. Use every: ${show(cron)}.`
  const [, hour, minute] = /^([01]?\d|2[0-3]):([0-5]\d)$/.exec(cron) ?? []
  if (hour) return `is a time of day. Write "${Number(minute)} ${Number(hour)} * * *".`
  const [, zone, expression] = /^(?:CRON_)?TZ=(\S+) (.+)/.exec(cron) ?? []
  return zone && `names a zone. Write { expression: ${show(expression)}, timezone: ${show(zone)} }.`
}

/** What is wrong with `cron`, whose fields are one space apart, and the fix. It may yet parse. */
export function mistakeIn(cron: string): string | undefined {
  const mistake = otherDialect(cron) ?? yearField(cron) ?? overlongStep(cron)
  return mistake && `${show(cron)} ${mistake}`
}

/** A week of days beside a weekday is the usual try at "the first Monday", but either is enough. */
export function doubtAbout(cron: string): string | undefined {
  const [days = '', month, weekday = ''] = cron.split(' ').slice(-3)
  const week = ['1-7', '8-14', '15-21', '22-28'].indexOf(days) + 1
  if (week === 0 || !/^(\d|[a-z]+)$/i.test(weekday)) return undefined
  const fix = [...cron.split(' ').slice(0, -3), '*', month, `${weekday}#${week}`].join(' ')
  return `${show(cron)} runs on each of those days, and on that weekday in every week. For once a month, write ${show(fix)}.`
}
