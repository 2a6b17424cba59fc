// Holds a ledger to the queue's promises. Each check reports only what the ledger proves.

import { CUSTOMER_CHECKS, checkCustomers } from './check-customers.ts'
import { checkFlows, FLOW_CHECKS } from './check-flows.ts'
import { checkOrder, ORDER_CHECKS } from './check-order.ts'
import { checkPace, PACE_CHECKS } from './check-pace.ts'
import { checkPublications, PUBLICATION_CHECKS } from './check-publications.ts'
import { checkStreams, STREAM_CHECKS } from './check-streams.ts'
import { checkUndos, UNDO_CHECKS } from './check-undos.ts'
import { isLastFailure, type Job, type Run, readHistory } from './history.ts'
import { CLOCK_SLACK, type EndOf, peakOfWindows, readIntervals } from './intervals.ts'
import type { Entry } from './ledger.ts'
import { ATTEMPTS, CONCURRENCY, OCCURRENCES, RATE, TIMEOUT } from './rules.ts'

export const CHECKS = {
  lost: 'lost',
  unfinished: 'left unfinished',
  concurrency: 'concurrency limits exceeded',
  rate: 'rate limits exceeded',
  overlap: 'overlapping runs of one key',
  repeat: 'repeats without a lapsed lease',
  early: 'early starts',
  revoked: 'starts after a cancel or replace',
  damaged: 'damaged or stray runs',
  answer: 'wrong answers to an add',
  letters: 'wrong dead letters',
  starved: 'jobs that died of a full Redis',
  ...FLOW_CHECKS,
  ...UNDO_CHECKS,
  ...ORDER_CHECKS,
  ...CUSTOMER_CHECKS,
  ...PUBLICATION_CHECKS,
  ...STREAM_CHECKS,
  ...PACE_CHECKS,
}

export type Verdict = ReturnType<typeof checkLedger>

/** A cancel that a failover lost is void, unless it was still unanswered and so may have been resent. */
function mayBeCancelled({ cancel }: Job): boolean {
  if (cancel === undefined || cancel.result === false) return false
  return cancel.isByTag || !(cancel.result && cancel.at < cancel.undoneAt)
}

/** An accepted job must run to its end, unless it was, or may have been, cancelled or replaced. */
function isLost(job: Job, letters: number): boolean {
  const accepted = job.offers.findLastIndex((it) => it.acceptedAt !== undefined && !it.undoneAt)
  // An add that threw, or that a failover lost, promises nothing until a run shows that it stands.
  if ((accepted < 0 && job.runs.every((run) => run.undoneAt)) || mayBeCancelled(job)) return false
  const counts = (run: Run) => run.ok && !(run.at < job.offers[run.version]?.undoneAt)
  const succeeded = new Set(job.runs.filter(counts).map((run) => run.version))
  if (job.task === 'failing') return letters === 0
  if (job.task === 'fragile' && letters > 0) return false
  // Its letter is purged, so that its line goes on.
  if (job.task === 'blocking' && job.runs.some(isLastFailure)) return false
  if (job.task === 'recurring') return succeeded.size < OCCURRENCES
  return ![...succeeded].some((version) => version >= accepted)
}

function hasWrongLetters(job: Job, letters: number): boolean {
  if (letters === 0 || job.task === 'fragile') return false
  const failed = new Set(job.runs.filter((run) => run.ok === false).map((run) => run.attempt))
  return letters > 1 || job.task !== 'failing' || failed.size !== ATTEMPTS
}

/** The most runs at once. A run counts only while its lease is sure to have held. */
function peakConcurrency(runs: Run[]): number {
  const edges = runs.flatMap(({ at, endedAt, lapsedAt }) => {
    const until = Math.min(endedAt, lapsedAt)
    return until > at
      ? [
          { at, step: 1 },
          { at: until, step: -1 },
        ]
      : []
  })
  let [running, peak] = [0, 0]
  for (const { step } of edges.sort((a, b) => a.at - b.at || a.step - b.step)) {
    running += step
    peak = Math.max(peak, running)
  }
  return peak
}

/** The store cannot mark a run as a repeat of one whose claim it has lost. */
function follows(later: Run, earlier: Run): boolean {
  return (later.redelivered && earlier.lapsedAt <= later.at) || earlier.undoneAt <= later.at
}

/** The runs that came again, each with whether there was a reason. Retries with one are left out. */
function repeatsOf({ runs }: Job): { earlier: Run; isExplained: boolean }[] {
  return runs.flatMap((run, index) => {
    const peers = runs.filter(({ version }) => version === run.version)
    const isRetryDue = peers.some(
      ({ attempt, ok, at }) =>
        attempt === run.attempt - 1 && (ok === false || run.at - at >= TIMEOUT),
    )
    if (run.attempt > ATTEMPTS || (run.attempt > 1 && !isRetryDue)) {
      return [{ earlier: run, isExplained: false }]
    }
    const same = runs
      .slice(0, index)
      .filter((it) => peers.includes(it) && it.attempt === run.attempt)
    // A worker frozen just as it starts a run writes that down after its successor has.
    const isExplained = same.every((other) => follows(run, other) || follows(other, run))
    return same.length > 0 ? [{ earlier: same.at(-1), isExplained }] : []
  })
}

function isEarly(job: Job, run: Run, endOf: EndOf): boolean {
  const offer = job.offers[run.version]
  return offer !== undefined && run.at < endOf(offer.at, offer.delay ?? 0) - CLOCK_SLACK
}

function isRevoked({ cancel, offers }: Job, run: Run): boolean {
  const replace = offers[run.version + 1]
  return [
    { at: cancel?.result ? cancel.at : undefined, undoneAt: cancel?.undoneAt },
    { at: replace?.acceptedAt, undoneAt: replace?.undoneAt },
  ].some(({ at, undoneAt = Infinity }) => run.askedAt > at && run.at < undoneAt)
}

/** Every key is new, so any other answer means that a resent add took effect twice. */
function hasWrongAnswer({ offers }: Job): boolean {
  return (offers[0].outcome ?? 'added') !== 'added'
}

export function checkLedger(entries: Entry[]) {
  const endOf = readIntervals(entries)
  const { jobs, strays } = readHistory(entries, endOf)
  const final = entries.findLast((entry) => entry.type === 'final')
  const faults = entries.filter((entry) => entry.type === 'fault')
  const letters = Map.groupBy(final?.dead ?? [], (key) => key)
  const lettersOf = (job: Job) => letters.get(job.key)?.length ?? 0
  const keysWhere = (test: (job: Job) => boolean) => jobs.filter(test).map((job) => job.key)
  const peaksOf = (task: string, measure: (runs: Run[]) => number) => {
    const runs = jobs.flatMap((job) => (job.task === task ? job.runs : []))
    const buckets = Map.groupBy(runs, (run) => run.bucket)
    return [...buckets].map(([bucket, its]) => ({ bucket, peak: measure(its) }))
  }
  const over = (peaks: ReturnType<typeof peaksOf>, max: number) =>
    peaks.filter(({ peak }) => peak > max).map(({ bucket, peak }) => `${bucket}: ${peak}`)
  const concurrency = peaksOf('keyed', peakConcurrency)
  const rate = peaksOf('limited', (runs) => peakOfWindows(runs, RATE.per, endOf))
  const repeats = jobs.flatMap(repeatsOf)
  const repeatsAfter = (kind: string) => {
    const signals = faults.filter((fault) => fault.kind === kind)
    return repeats.filter(({ earlier: { pid, askedAt, lapsedAt } }) =>
      signals.some(({ target, at }) => target === pid && at > askedAt && at < lapsedAt),
    ).length
  }

  const refusals = entries.filter((entry) => entry.type === 'refused')
  const refused = new Set(refusals.map(({ worker }) => worker))
  const refusalsOf = (job: Job) => job.runs.filter(({ worker }) => refused.has(worker)).length

  const flows = checkFlows(entries)
  const undos = checkUndos(entries)
  const order = checkOrder(entries, jobs)
  const customers = checkCustomers(entries, jobs, endOf)
  const publications = checkPublications(entries)
  const streams = checkStreams(entries)
  const pace = checkPace(entries)
  const violations: Record<keyof typeof CHECKS, string[]> = {
    lost: keysWhere((job) => isLost(job, lettersOf(job))),
    unfinished: final
      ? [...final.unfinished, ...(final.counted > 0 ? [`${final.counted} in the counts`] : [])]
      : ['the queue was never read'],
    concurrency: over(concurrency, CONCURRENCY),
    rate: over(rate, RATE.max),
    overlap: keysWhere((job) => peakConcurrency(job.runs) > 1),
    repeat: repeats.filter((it) => !it.isExplained).map((it) => it.earlier.key),
    early: keysWhere((job) => job.runs.some((run) => isEarly(job, run, endOf))),
    revoked: keysWhere((job) => job.runs.some((run) => isRevoked(job, run))),
    damaged: [
      ...strays.map((run) => run.key),
      ...keysWhere((job) => job.runs.some((run) => !run.intact)),
    ],
    answer: keysWhere(hasWrongAnswer),
    letters: keysWhere((job) => hasWrongLetters(job, lettersOf(job))),
    starved: keysWhere((job) => job.task === 'fragile' && lettersOf(job) > 0),
    ...flows.violations,
    ...undos.violations,
    ...order.violations,
    ...customers.violations,
    ...publications.violations,
    ...streams.violations,
    ...pace.violations,
  }
  const accepted = jobs.filter((job) => job.offers[0].acceptedAt !== undefined)
  return {
    violations,
    accepted: Map.groupBy([...accepted, ...flows.accepted], (job) => job.key.split('-')[0]),
    unsure: jobs.length - accepted.length,
    runs: jobs.reduce((sum, job) => sum + job.runs.length, 0),
    repeats: repeats.length,
    faults: Map.groupBy(faults, (fault) => fault.kind),
    figures: pace.figures,
    /** A zero here means that a check had nothing to bite on. */
    exercised: {
      'buckets that reached their concurrency': concurrency.filter((it) => it.peak >= CONCURRENCY)
        .length,
      'buckets that reached their rate': rate.filter((it) => it.peak >= RATE.max).length,
      'repeats after a kill': repeatsAfter('worker killed'),
      'repeats after a freeze': repeatsAfter('worker frozen'),
      'cancels that took effect': keysWhere((job) => job.cancel?.result === true).length,
      'replaces that took effect': keysWhere((job) => job.offers[1]?.outcome === 'replaced').length,
      'dead letters': letters.size,
      'adds that a failover lost': keysWhere((job) => job.offers[0].undoneAt > 0).length,
      'repeats after a failover': repeats.filter(({ earlier }) => earlier.undoneAt).length,
      'fragile jobs that met a full Redis twice': keysWhere(
        (job) => job.task === 'fragile' && refusalsOf(job) > 1,
      ).length,
      ...flows.exercised,
      ...undos.exercised,
      ...order.exercised,
      ...customers.exercised,
      ...streams.exercised,
      ...pace.exercised,
    },
  }
}
