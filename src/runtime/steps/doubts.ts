// A saved step may have been called by another branch than its own, with nothing yet to show it. Its
// outcome is then held for a moment, in which its own branch can come and use the name too.
import { escapedNameOf, stepId } from '../../store/flow.ts'
import { DETACHED, isWithin } from './branch.ts'
import type { Call } from './call.ts'
import type { Journal } from './journal.ts'
import type { Patience } from './patience.ts'
import type { Roster } from './roster.ts'

/** How long an outcome is held, and for how many subjects in a pass. */
const [DOUBT_WAIT, MAX_DOUBTS] = [500, 4]

interface Doubt {
  call: Call
  /** What one wait answers for: a name, a site, or a name at a site. */
  subject: string
  /** When a wait in which no rival came also answers for the job's later passes. */
  clears: 'always' | 'if alone' | 'never'
}

export class Doubts {
  readonly #journal: Journal
  readonly #roster: Roster
  readonly #patience: Patience
  /** By step. */
  readonly #doubts = new Map<string, Doubt>()
  /** Those that the pass has begun to wait for, and those whose wait is over. */
  readonly #subjects = new Set<string>()
  readonly #answered = new Set<string>()

  constructor(journal: Journal, roster: Roster, patience: Patience) {
    this.#journal = journal
    this.#roster = roster
    this.#patience = patience
  }

  /** The step was saved by a branch that the stack tells from this call's. */
  addStranger(call: Call): void {
    this.#doubts.set(call.id, { call, subject: `name ${call.name}`, clears: 'never' })
  }

  /** The call comes from where the saved one did, for all that the stack shows. */
  addLookalike(call: Call): void {
    const { id, name, site, branch } = call
    if (!site || site.isTask) return
    // Names that are used once, as one for each item is, cost the job one wait between them.
    const isRepeated = this.#journal.wasSaved(stepId(1, escapedNameOf(id)))
    const subject = isRepeated ? `${site.id} ${name}` : site.id
    const clears = !isRepeated ? 'always' : branch === DETACHED ? 'never' : 'if alone'
    if (!this.#journal.cleared.has(subject)) this.#doubts.set(id, { call, subject, clears })
  }

  /** Whether the outcome of the step must be held back for now. */
  holds(id: string): boolean {
    const doubt = this.#doubts.get(id)
    if (!doubt) return false
    const { call, subject, clears } = doubt
    if (this.#subjects.size < MAX_DOUBTS) this.#subjects.add(subject)
    if (!this.#subjects.has(subject) || this.#answered.has(subject)) return false
    if (this.#patience.lasts(`doubt ${subject}`, DOUBT_WAIT)) return true
    this.#answered.add(subject)
    if (clears === 'always' || (clears === 'if alone' && this.#isAlone(call)))
      this.#journal.noteCleared(subject)
    return false
  }

  /** Whether its branch waits for no other step, as it would if it were a race. */
  #isAlone({ id, branch }: Call): boolean {
    return [...this.#roster].every((step) => step.id === id || !isWithin(step.waiter, branch))
  }
}
