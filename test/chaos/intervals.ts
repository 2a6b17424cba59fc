import type { Entry } from './ledger.ts'

/** Redis counts whole milliseconds, on another clock than the ledger's. */
export const CLOCK_SLACK = 5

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

interface Start {
  askedAt: number
  at: number
  undoneAt?: number
  cost?: number
}

/** The most that starts cost which were both asked for and made inside one window, and so granted in it. */
export function peakOfWindows(starts: Start[], per: number, endOf: EndOf): number {
  const sorted = starts.toSorted((a, b) => a.askedAt - b.askedAt)
  let peak = 0
  for (const [first, { askedAt }] of sorted.entries()) {
    const end = endOf(askedAt, per - CLOCK_SLACK)
    let total = 0
    for (let i = first; i < sorted.length && sorted[i].askedAt < end; i++) {
      const { at, undoneAt = Infinity, cost = 1 } = sorted[i]
      if (at < end && end <= undoneAt) total += cost
    }
    peak = Math.max(peak, total)
  }
  return peak
}
