// The faults that can put a step's entry out of order in the ledger, with no fault in the queue.
import type { Entry } from './ledger.ts'
import { LEASE } from './rules.ts'

/** The longest freeze, and time to come round from it. */
const THAW = LEASE * 3

type Step = Extract<Entry, { type: 'step' | 'deed' | 'undo' | 'paid' | 'served' }>

export function readExcuses(entries: Entry[]) {
  const all = <Type extends Entry['type']>(type: Type) =>
    entries.filter((entry) => entry.type === type) as Extract<Entry, { type: Type }>[]
  const freezes = all('fault').filter(({ kind }) => kind === 'worker frozen')

  /** A worker frozen just as it starts a step writes that down after its successor has gone on. */
  const wasFrozen = ({ pid, at }: Entry) =>
    freezes.some((freeze) => freeze.target === pid && freeze.at < at && at < freeze.at + THAW)

  const failovers = all('failover')
  const renewals = Map.groupBy(all('renewed'), ({ worker }) => worker)
  /** The worker's call whose answer let this step begin. */
  const grantOf = (step: Step) => renewals.get(step.worker)?.findLast(({ at }) => at < step.at)
  /** The failover that may have lost the save or the claim on which this step began. */
  const undoerOf = (step: Step) => {
    const renewal = grantOf(step)
    return failovers.find(({ keptUntil, at }) => keptUntil < step.at && renewal?.askedAt < at)
  }
  const isUndoneFor = (step: Step, other: Step) => other.at > undoerOf(step)?.at

  /** Whether a failover may have lost a write that was made between those times. */
  const mayBeLost = (from: number, to: number) =>
    failovers.some(({ keptUntil, at }) => keptUntil < to && from < at)

  return { wasFrozen, renewals, grantOf, undoerOf, isUndoneFor, mayBeLost }
}
