// Holds the ledger to the promises of costs, back-offs, unique keys and listings by tag.
import { readExcuses } from './excuses.ts'
import type { Job, Run } from './history.ts'
import { CLOCK_SLACK, type EndOf, peakOfWindows } from './intervals.ts'
import type { Entry } from './ledger.ts'
import { BACK_OFF, BUDGET, SMALL_PLAN } from './rules.ts'

export const CUSTOMER_CHECKS = {
  cost: 'buckets whose costs exceeded a window',
  backOff: 'starts during a back-off',
  unique: 'unique keys that were taken twice',
  remains: 'jobs that were listed after their tag was cancelled or erased',
}

const maxOf = (bucket: string) => (bucket === SMALL_PLAN.bucket ? SMALL_PLAN : BUDGET).max

export function checkCustomers(entries: Entry[], jobs: Job[], endOf: EndOf) {
  const all = <Type extends Entry['type']>(type: Type) =>
    entries.filter((entry) => entry.type === type) as Extract<Entry, { type: Type }>[]
  const { renewals, grantOf, undoerOf, mayBeLost } = readExcuses(entries)

  const peaks = [...Map.groupBy(all('paid'), ({ bucket }) => bucket)].map(([bucket, payments]) => {
    const starts = payments.map((it) => ({
      ...it,
      askedAt: grantOf(it)?.askedAt ?? 0,
      undoneAt: undoerOf(it)?.at,
    }))
    return { bucket, peak: peakOfWindows(starts, BUDGET.per, endOf) }
  })

  const wary = jobs.flatMap(({ task, runs }) => (task === 'wary' ? runs : []))
  const buckets = Map.groupBy(wary, ({ bucket }) => bucket)
  /** The runs that were asked for after the store had heard of this one's back-off, and began in it. */
  function startsDuring({ worker, bucket, endedAt, lapsedAt }: Run): Run[] {
    // The first call after the end may have been put together just before it.
    const heard = renewals.get(worker)?.filter(({ askedAt }) => askedAt > endedAt)[1]
    if (!heard || lapsedAt < Infinity) return []
    const end = endOf(endedAt, BACK_OFF - CLOCK_SLACK)
    const during = buckets.get(bucket).filter(({ askedAt, at }) => askedAt > heard.at && at < end)
    return during.filter(({ at }) => !mayBeLost(endedAt, at))
  }
  const backOffs = wary.filter(({ ok }) => ok === false)

  const lostAdds = new Set(jobs.filter(({ offers }) => offers[0].undoneAt).map(({ key }) => key))

  return {
    violations: {
      cost: peaks.flatMap(({ bucket, peak }) => (peak > maxOf(bucket) ? `${bucket}: ${peak}` : [])),
      backOff: backOffs.flatMap(startsDuring).map(({ key }) => key),
      unique: all('repeated').flatMap(({ keys }) => keys.filter((key) => !lostAdds.has(key))),
      remains: all('remains').flatMap(({ keys, from, at }) => (mayBeLost(from, at) ? [] : keys)),
    },
    exercised: {
      'buckets whose costs came to more than half a window': peaks.filter(
        ({ bucket, peak }) => peak > maxOf(bucket) / 2,
      ).length,
      'back-offs': backOffs.length,
      'repeats of unique keys': all('repeated').length,
      'tags cancelled or erased': all('remains').length,
    },
  }
}
