// Turns the ledger's entries into jobs and runs, and works out when each run's lease lapsed.
import type { EndOf } from './intervals.ts'
import type { Entry, Offer, Setback } from './ledger.ts'
import { ATTEMPTS, LEASE } from './rules.ts'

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
  /** When a failover lost its claim or its end. */
  undoneAt?: number
}

export interface Job {
  key: string
  task: string
  /** By version. */
  offers: (Offer & { at: number; acceptedAt?: number; outcome?: string; undoneAt?: number })[]
  cancel?: Of<'cancel'> & { askedAt: number; undoneAt?: number }
  runs: Run[]
}

export const isLastFailure = ({ ok, attempt }: Run) => ok === false && attempt === ATTEMPTS

interface Invocation {
  renewals: Of<'renewed'>[]
  hasReturned: boolean
}

/** When a lease runs out that held `until` then, and is renewed. */
type Renew = (renewal: Of<'renewed'>, until: number) => number

/** A renewal that a failover may have lost is sure to hold only until that failover. */
function renewing(failovers: Of<'failover'>[], endOf: EndOf): Renew {
  return ({ askedAt, at }, until) => {
    const end = endOf(askedAt, LEASE - LEASE_SLACK)
    const failover = failovers.find((it) => it.keptUntil < at && askedAt < it.at)
    return failover ? Math.min(end, Math.max(until, failover.at)) : end
  }
}

/** Follows the worker's answered calls from the one that claimed the run. */
function lapseOf(run: Run, invocation: Invocation, claim: number, renew: Renew): number {
  const { renewals, hasReturned } = invocation
  let until = 0
  let sinceEnd = 0
  for (let index = claim; index < renewals.length; index++) {
    const renewal = renewals[index]
    if (index === claim) until = renew(renewal, until)
    if (renewal.at >= until) return until
    // The first call after the end may have been put together just before it.
    if (renewal.askedAt > run.endedAt && ++sinceEnd === 2) return Infinity
    until = renew(renewal, until)
  }
  return hasReturned ? Infinity : until
}

/** Marks what was asked for before the failover `at`, and is beyond what the replica held. */
function undo(job: Job, held: Setback['held'], at: number): void {
  for (const offer of job.offers) {
    if (offer.at < at && (!held || offer.version > held.version)) offer.undoneAt ??= at
  }
  if (job.cancel?.askedAt < at && !held?.hasEnded) job.cancel.undoneAt ??= at
  for (const run of job.runs.filter(({ askedAt }) => askedAt < at)) {
    const ahead = held ? run.version - held.version || run.attempt - held.attempt : 1
    if (ahead > 0 || (ahead === 0 && !held.hasEnded)) run.undoneAt ??= at
  }
}

export function readHistory(entries: Entry[], endOf: EndOf) {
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
      const job = jobs.get(entry.key)
      job.cancel = { ...entry, askedAt: job.cancel?.askedAt ?? entry.at }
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
  const failovers = entries.filter((entry) => entry.type === 'failover')
  for (const { setbacks, keptUntil, at } of failovers) {
    // A cancel by tag changes no record of a job that has yet to be screened.
    for (const { cancel } of jobs.values())
      if (cancel?.isByTag && keptUntil < cancel.at && cancel.askedAt < at) cancel.undoneAt ??= at
    for (const { key, held } of setbacks) if (jobs.has(key)) undo(jobs.get(key), held, at)
  }
  const renew = renewing(failovers, endOf)
  for (const { run, invocation, claim } of runs.values()) {
    run.lapsedAt = Math.min(lapseOf(run, invocation, claim, renew), run.undoneAt ?? Infinity)
  }
  return { jobs: [...jobs.values()], strays }
}
