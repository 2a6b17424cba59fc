import type { Entry } from './ledger.ts'

/** The earliest that an interval of `length`, begun at `start` or later, may be over. */
export type EndOf = (start: number, length: number) => number

/**
 * Intervals are held to real time, and a clock that is set back excuses nothing. A jump forward
 * looks to the store like time in which nobody called, so it shortens the intervals that it falls in.
 */
export function readIntervals(entries: Entry[]): EndOf {
  const jumps = entries.filter((entry) => entry.type === 'jump').filter(({ by }) => by > 0)
  return (start, length) => {
    let end = start + length
    for (const { from, at, by } of jumps) {
      if (start < at && from < end) end = Math.max(end - by, from, start)
    }
    return end
  }
}
