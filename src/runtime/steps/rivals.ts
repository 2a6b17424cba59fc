// Some parallel branches look alike in the stack: those of a race, and those that the task does not
// await. All that shows them to be two is that one uses a name while the other waits for that name.
import { DETACHED, isWithin } from './branch.ts'
import type { Burst, Call } from './call.ts'
import type { Journal } from './journal.ts'
import type { Roster } from './roster.ts'

/** Whether only steps' outcomes lead from `earlier` to `burst`, which then follows it on every pass. */
function stemsFrom(burst: Burst, earlier: Burst): boolean {
  for (let it: Burst | undefined = burst; it; it = it.cause) if (it === earlier) return true
  return false
}

export class Rivals {
  /** A name that two of them have used, so that either could get the other's result. */
  contested: string | undefined
  readonly #journal: Journal
  readonly #roster: Roster
  readonly #pairs: [earlier: Call, later: Call][] = []

  constructor(journal: Journal, roster: Roster) {
    this.#journal = journal
    this.#roster = roster
  }

  /** Called as `call` is made. `pending` are the earlier calls that have no outcome yet. */
  add(call: Call, pending: Iterable<Call>): void {
    const { name, branch, burst, late } = call
    for (const earlier of pending) {
      if (earlier.name !== name || earlier.branch !== branch) continue
      if (earlier.late === undefined || stemsFrom(burst, earlier.burst)) continue
      // One branch may well have made both calls, if it did not wait for the first.
      const mayBeTwo =
        branch === DETACHED
          ? late !== undefined
          : isWithin(this.#roster.get(earlier.id)?.waiter, branch)
      if (mayBeTwo) this.#pairs.push([earlier, call])
    }
  }

  /**
   * Checks the calls since the last check, once the journal has been read. Returns false if
   * `contested` will tell only after a few microtasks.
   */
  check(): boolean {
    const pairs = this.#pairs.splice(0).filter((pair) => this.#mayChangePlaces(...pair))
    for (const [{ id, name, branch }] of pairs) {
      if (branch === DETACHED) this.contested ??= name
      // A branch no longer waits for a step that has lost its race.
      else
        this.#roster.get(id)?.promise.findWaiters((waiter) => {
          if (isWithin(waiter, branch)) this.contested ??= name
        })
    }
    return pairs.length === 0
  }

  #mayChangePlaces(earlier: Call, call: Call): boolean {
    const journal = this.#journal
    const isAnySaved = [earlier, call].some(({ id }) => journal.wasSaved(id))
    const wasLate = ({ leader }: Call) => journal.savedOrigin(leader)?.late !== undefined
    // A call that follows an outcome is told from one that follows anything else.
    const isAsBefore = call.late === undefined && wasLate(earlier) && !wasLate(call)
    return isAnySaved && !isAsBefore && !journal.endedAlike(earlier.id, call.id)
  }
}
