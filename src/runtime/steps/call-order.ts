// A step is known by its name and by how often that name has been used. Parallel branches that
// await other things than steps can use a name in another order on the next pass. So a pass holds
// outcomes back until the steps that came before them have been called again, and checks that each
// saved step goes to the branch that it came from.
import { escapedNameOf, stepId } from '../../store/flow.ts'
import { escapeText } from '../../store/keys.ts'
import type { Clock } from '../../support/clock.ts'
import { type Branch, currentBranch, DETACHED, TRUNK } from './branch.ts'
import { labelOf, stepFault } from './faults.ts'
import type { Entry, Journal } from './journal.ts'
import { type Origin, readNote } from './note.ts'
import { LONG_WAIT, type Patience } from './patience.ts'

/** How long an outcome is held for another branch to claim it, and for how many names in a pass. */
const [DOUBT_WAIT, MAX_DOUBTS] = [500, 4]

/** A deployment may have removed many steps, and a pass does not wait for each. */
const MAX_MISSES = 2

/** Calls with nothing but microtasks between them, whose order is the same on every pass. */
interface Burst {
  /** As in `Origin`. Absent if the task's start or a step's outcome set it off. */
  late?: number
}

interface Call extends Origin {
  id: string
  name: string
  burst: Burst
}

const placeOf = (id: string, { branch, use }: Origin) => `${branch} ${use} ${escapedNameOf(id)}`
const isInserted = ({ note }: Entry) => readNote(note)?.inserted === true
const isUntraced = (it: Origin | undefined) => it?.branch === DETACHED && it.late !== undefined

export function mixedUp(name: string): Error {
  const message = `${labelOf(name)} is called by parallel branches whose order can change from pass to pass, so one could get another's result. Give each branch's step a name of its own, such as one with its item's id.`
  return stepFault('StepChangedError', message)
}

export class CallOrder {
  readonly #journal: Journal
  readonly #clock: Clock
  readonly #patience: Patience
  /** By name: its last call, and how many there have been in all and in each branch. */
  readonly #uses = new Map<string, { count: number; burst?: Burst; by: Map<Branch, number> }>()
  #unchecked: Call[] = []
  /** The calls that have yet to be given their outcomes, oldest first. */
  readonly #pending = new Map<string, Call>()
  /** The saved steps with an origin that this pass has yet to call, by when they were called. */
  #expected: Map<string, Origin> | undefined
  /** The ids of those, called or not, by `placeOf`. */
  readonly #owners = new Map<string, string>()
  /** Calls that may have another branch's id, with nothing yet to show it. */
  readonly #doubted = new Set<string>()
  readonly #doubtedNames = new Set<string>()
  #burst: Burst | undefined
  #burstEndedAt: number
  #given = 0
  /** How often it has waited in vain, and the `given` of the last call that did not come. */
  #misses = 0
  #missedAt: number | undefined

  /** `startedAt` is when the task was called, unless that call is still on the stack. */
  constructor(journal: Journal, clock: Clock, patience: Patience, startedAt: number | undefined) {
    this.#journal = journal
    this.#clock = clock
    this.#patience = patience
    this.#burst = startedAt === undefined ? {} : undefined
    this.#burstEndedAt = startedAt ?? clock.now()
  }

  /** Whether a new step in this branch may stand above saved ones. In any other, they may just be slow. */
  isInserting(branch: Branch): boolean {
    return branch === TRUNK && this.isBehind
  }

  /** Whether it has yet to call a saved step that has an origin. */
  get isBehind(): boolean {
    return (this.#expected?.size ?? 0) > 0
  }

  nextId(name: string): string {
    return stepId(this.#uses.get(name)?.count ?? 0, escapeText(name))
  }

  /** Gives a call its id. It must be made on the stack of the task's call. */
  add(name: string): { id: string; branch: Branch; origin: Origin | undefined } {
    const id = this.nextId(name)
    // Reading a stack would be most of what a saved step costs.
    const branch = this.#journal.isPlain(id) ? TRUNK : currentBranch()
    this.#burst ??= { late: this.#clock.now() - this.#burstEndedAt }
    const burst = this.#burst
    const uses = this.#uses.get(name) ?? { count: 0, by: new Map<Branch, number>() }
    const origin = { branch, use: uses.by.get(branch) ?? 0, given: this.#given, late: burst.late }
    const [oldest] = this.#pending.values()
    const isPlain =
      branch === TRUNK &&
      (oldest?.burst ?? burst) === burst &&
      (burst.late === undefined || uses.burst === burst)
    this.#uses.set(name, { count: uses.count + 1, burst, by: uses.by.set(branch, origin.use + 1) })
    const call = { ...origin, id, name, burst }
    this.#pending.set(id, call)
    this.#unchecked.push(call)
    return { id, branch, origin: isPlain ? undefined : origin }
  }

  /** The task is being given this outcome. */
  noteGiven(entry: Entry): void {
    this.#pending.delete(entry.id)
    if (!isInserted(entry)) this.#given = Math.max(this.#given, entry.order + 1)
    this.#burst = {}
  }

  /** The task has had its microtasks, so its next call follows a wait for something else. */
  endBurst(): void {
    if (this.#burst) this.#burstEndedAt = this.#clock.now()
    this.#burst = undefined
  }

  /**
   * Checks the calls since the last check, once the journal has been read.
   *
   * @throws StepChangedError
   */
  check(): void {
    if (!this.#expected) {
      const origins = this.#journal.origins().sort(([, a], [, b]) => a.given - b.given)
      this.#expected = new Map(origins)
      for (const [id, origin] of origins) this.#owners.set(placeOf(id, origin), id)
    }
    for (const call of this.#unchecked.splice(0))
      if (this.#owners.size > 0) this.#checkCall(call, this.#expected)
  }

  /** Whether the outcome must be held back for now. */
  holds(entry: Entry): boolean {
    const { id, order } = entry
    if (this.isBehind && !isInserted(entry) && this.awaitsCall(order)) return true
    const name = this.#doubted.has(id) ? this.#pending.get(id)?.name : undefined
    if (name === undefined) return false
    if (this.#doubtedNames.size < MAX_DOUBTS) this.#doubtedNames.add(name)
    return this.#doubtedNames.has(name) && this.#patience.lasts(`doubt ${name}`, DOUBT_WAIT)
  }

  /** Whether to wait for a saved step that was called before the outcome of this order was given. */
  awaitsCall(order = this.#given): boolean {
    for (const [id, { given, late = 0 }] of this.#expected ?? []) {
      if (given > order) break
      const isMissed = given === this.#missedAt || this.#misses >= MAX_MISSES
      if (!isMissed && this.#patience.waits(`call ${id}`, LONG_WAIT + 2 * late)) return true
      if (!isMissed) [this.#missedAt, this.#misses] = [given, this.#misses + 1]
      this.#expected?.delete(id)
    }
    return false
  }

  #checkCall(call: Call, expected: Map<string, Origin>): void {
    const saved = this.#journal.savedOrigin(call.id)
    expected.delete(call.id)
    if (isUntraced(call)) this.#checkUntraced(call, saved)
    // A branch is detached until the task comes to await it, which may be sooner or later this time.
    const followsSameOutcome =
      saved?.given === call.given && saved.late === undefined && call.late === undefined
    if (followsSameOutcome && (saved.branch === DETACHED || call.branch === DETACHED)) return
    const own = this.#owners.get(placeOf(call.id, call))
    if (own === call.id) return
    if (own === undefined) {
      if (saved && !followsSameOutcome) this.#doubted.add(call.id)
    } else if (!this.#journal.endedAlike(own, call.id)) throw mixedUp(call.name)
  }

  /** Detached branches look alike. Two that use a name at once are all that shows them to be two. */
  #checkUntraced(call: Call, saved: Origin | undefined): void {
    if (saved) this.#doubted.add(call.id)
    for (const other of this.#pending.values()) {
      if (other === call) return
      if (other.name !== call.name || other.burst === call.burst || !isUntraced(other)) continue
      const isAnySaved = saved ?? this.#journal.savedOrigin(other.id)
      if (isAnySaved && !this.#journal.endedAlike(other.id, call.id)) throw mixedUp(call.name)
    }
  }
}
