// Holds a ledger to the promises of pace: no loop runs away, and kills do not stop the queue.
import type { Entry } from './ledger.ts'

/**
 * A piece of work may cost a claim and an ending, each sent again now and then. Without work,
 * there are heartbeats and looks for jobs. The rest is for arriving, leaving and a lost script.
 */
const ALLOWANCE = { perWork: 3, perSecond: 20, rest: 30 }
/** Of the healthy rate. */
const MIN_DRAIN = 0.5

export const PACE_CHECKS = {
  runaway: 'stretches of requests that ran away',
  drain: 'drains at under half the healthy rate',
}

export function checkPace(entries: Entry[]) {
  const stretches = entries
    .filter((entry) => entry.type === 'stretch')
    .map(({ role, requests, work, from, at }) => {
      const { perWork, perSecond, rest } = ALLOWANCE
      const allowed = work * perWork + ((at - from) / 1000) * perSecond + rest
      const text = `${requests} by a ${role} in ${Math.round(at - from)} ms for ${work} pieces of work`
      return { share: requests / allowed, text }
    })
  const drains = entries.filter((entry) => entry.type === 'drain')
  const [healthy, harried] = [false, true].map((isUnderKills) => {
    const drain = drains.find((it) => it.isUnderKills === isUnderKills)
    return drain && (drain.done / drain.took) * 1000
  })
  const isSlow = drains.length > 0 && !(harried > 0 && harried >= healthy * MIN_DRAIN)
  const rates = [healthy, harried].map((rate) => Math.round(rate ?? 0))

  return {
    violations: {
      runaway: stretches.filter(({ share }) => share > 1).map(({ text }) => text),
      drain: isSlow ? [`${rates[1]} jobs a second against ${rates[0]}`] : [],
    },
    figures: {
      'percent of its allowance of requests that the busiest stretch used': Math.round(
        stretches.reduce((most, { share }) => Math.max(most, share), 0) * 100,
      ),
      ...(drains.length > 0 && {
        'jobs a second, healthy': rates[0],
        'jobs a second, under kills': rates[1],
      }),
    },
    exercised: {
      'stretches in which a worker did work': countOf(entries, 'worker'),
      'stretches in which a tick did work': countOf(entries, 'tick'),
    },
  }
}

function countOf(entries: Entry[], role: string): number {
  return entries.filter((it) => it.type === 'stretch' && it.role === role && it.work > 0).length
}
