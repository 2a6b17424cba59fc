// Holds the ledger's ordered jobs to their promises.
import { isLastFailure, type Job, type Run } from './history.ts'
import type { Entry } from './ledger.ts'

export const ORDER_CHECKS = {
  order: 'ordered jobs that began before an earlier one had ended',
  blocked: 'ordered jobs that passed a letter which blocks',
}

/** A job whose add threw, or was lost, has no known place. */
const hasPlace = ({ offers: [offer] }: Job) => offer.acceptedAt !== undefined && !offer.undoneAt

function overtakes(run: Run, { runs }: Job): boolean {
  const hadEnded = runs.some((it) => (it.ok || isLastFailure(it)) && it.endedAt < run.at)
  // A failover may take a line back to an earlier job.
  return !hadEnded || runs.some((it) => it.askedAt > run.at && !(run.undoneAt <= it.at))
}

/** `jobs` are in the order of their adding. */
export function checkOrder(entries: Entry[], jobs: Job[]) {
  const ordered = jobs.filter((job) => ['ordered', 'blocking'].includes(job.task) && hasPlace(job))
  const lines = Map.groupBy(ordered, ({ offers }) => offers[0].bucket)
  const pairs = [...lines.values()].flatMap((line) =>
    line.slice(1).map((later, n) => ({ earlier: line[n], later })),
  )
  const unblocks = Map.groupBy(
    entries.filter((entry) => entry.type === 'unblock'),
    ({ key }) => key,
  )
  const blocked = pairs.filter(({ earlier }) => earlier.runs.some(isLastFailure))
  const passed = blocked.filter(({ earlier, later }) => {
    const until = unblocks.get(earlier.key)?.[0].at ?? Infinity
    return later.runs.some(({ at }) => at < until)
  })
  const early = pairs.filter(({ earlier, later }) =>
    later.runs.some((run) => overtakes(run, earlier)),
  )
  const keysOf = (some: typeof pairs) => some.map(({ later }) => later.key)

  return {
    violations: { order: keysOf(early), blocked: keysOf(passed) },
    exercised: {
      'ordered jobs that waited for a second run of another': pairs.filter(
        ({ earlier }) => earlier.runs.length > 1,
      ).length,
      'lines that a letter blocked': blocked.length,
    },
  }
}
