// Turns the ledger's entries into jobs and runs, and works out when each run's lease lapsed.
import type { Entry, Offer } from './ledger.ts'
import { LEASE } from './rules.ts'

/** A worker counts its lease from a moment before the ledger sees its request leave. */
const LEASE_SLACK = 200

type Of<Type> = Extract<Entry, { type: Type }>

export interface Run extends Of<'start'> {
  /** Redis granted the run between this time and `at`. */
  askedAt: number
  endedAt: number
  ok: boolean | undefined
  /** The earliest that the lease can have lapsed with the run unsettled; infinite if it did not. */
  lapsedAt: number
}

export interface Job {
  key: string
  task: string
  /** By version. */
  offers: (Offer & { at: number; acceptedAt?: number; outcome?: string })[]
  cancel?: Of<'cancel'>
  runs: Run[]
}

interface Invocation {
  renewals: Of<'renewed'>[]
  hasReturned: boolean
}

/** Follows the worker's answered calls from the one that claimed the run. */
function lapseOf(run: Run, { renewals, hasReturned }: Invocation, claim: number): number {
  let until = run.askedAt + LEASE - LEASE_SLACK
  let sinceEnd = 0
  for (let index = claim; index < renewals.length; index++) {
    const { at, askedAt } = renewals[index]
    if (at >= until) return until
    // The first call after the end may have been put together just before it.
    if (askedAt > run.endedAt && ++sinceEnd === 2) return Infinity
    until = askedAt + LEASE - LEASE_SLACK
  }
  return hasReturned ? Infinity : until
}

export function readHistory(entries: Entry[]) {
  const jobs = new Map<string, Job>()
  const invocations = new Map<string, Invocation>()
  const runs = new Map<string, { run: Run; invocation: Invocation; claim: number }>()
  /** Runs of a job that nobody offered, or by a worker that Redis had never answered. */
  const strays: Of<'start'>[] = []
  const invocationOf = ({ pid, worker }: { pid: number; worker: string }) => {
    const invocation = invocations.get(`${pid} ${worker}`) ?? { renewals: [], hasReturned: false }
    invocations.set(`${pid} ${worker}`, invocation)
    return invocation
  }

  for (const entry of entries) {
    if (entry.type === 'offered') {
      for (const offer of entry.jobs) {
        const job = jobs.get(offer.key) ?? {
          key: offer.key,
          task: offer.task,
          offers: [],
          runs: [],
        }
        job.offers[offer.version] = { ...offer, at: entry.at }
        jobs.set(offer.key, job)
      }
    } else if (entry.type === 'accepted') {
      for (const [index, key] of entry.keys.entries()) {
        const acceptance = { acceptedAt: entry.at, outcome: entry.outcomes[index] }
        Object.assign(jobs.get(key).offers[entry.version], acceptance)
      }
    } else if (entry.type === 'cancel') {
      jobs.get(entry.key).cancel = entry
    } else if (entry.type === 'renewed') {
      invocationOf(entry).renewals.push(entry)
    } else if (entry.type === 'returned') {
      invocationOf(entry).hasReturned = true
    } else if (entry.type === 'start') {
      const invocation = invocationOf(entry)
      const claim = invocation.renewals.length - 1
      if (claim < 0 || !jobs.has(entry.key)) {
        strays.push(entry)
        continue
      }
      const { askedAt } = invocation.renewals[claim]
      const run = { ...entry, askedAt, endedAt: Infinity, ok: undefined, lapsedAt: Infinity }
      runs.set(`${entry.pid} ${entry.run}`, { run, invocation, claim })
      jobs.get(entry.key).runs.push(run)
    } else if (entry.type === 'end') {
      const started = runs.get(`${entry.pid} ${entry.run}`)
      if (started) Object.assign(started.run, { endedAt: entry.at, ok: entry.ok })
    }
  }
  for (const { run, invocation, claim } of runs.values()) {
    run.lapsedAt = lapseOf(run, invocation, claim)
  }
  return { jobs: [...jobs.values()], strays }
}
