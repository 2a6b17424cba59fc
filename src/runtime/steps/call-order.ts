// A step is known by its name and by how often that name has been used. Parallel branches that
// await other things than steps can use a name in another order on the next pass. So a pass holds
// outcomes back until the steps that came before them have been called again, and checks that each
// saved step goes to the branch that it came from.
import { escapedNameOf, stepId } from '../../store/flow.ts'
import { escapeText } from '../../store/keys.ts'
import type { Clock } from '../../support/clock.ts'
import { type Branch, currentBranch, currentSite, DETACHED, type Site, TRUNK } from './branch.ts'
import type { Burst, Call } from './call.ts'
import { Doubts } from './doubts.ts'
import type { Entry, Journal } from './journal.ts'
import { type Origin, readNote } from './note.ts'
import type { Pass } from './pass.ts'
import { LONG_WAIT, type Patience } from './patience.ts'
import type { Reached } from './reached.ts'
import { Rivals } from './rivals.ts'

/** A deployment may have removed many steps, and a pass does not wait for each. */
const MAX_MISSES = 2

const placeOf = (id: string, { branch, use }: Origin) => `${branch} ${use} ${escapedNameOf(id)}`
const isInserted = ({ note }: Entry) => readNote(note)?.inserted === true

export class CallOrder {
  readonly #journal: Journal
  readonly #clock: Clock
  readonly #patience: Patience
  readonly #rivals: Rivals
  readonly #doubts: Doubts
  readonly #taskName: string
  /** By name: its last call, and how many there have been in all and in each branch. */
  readonly #uses = new Map<string, { count: number; last?: Call; by: Map<Branch, number> }>()
  #unchecked: Call[] = []
  /** The calls that have yet to be given their outcomes, oldest first. */
  readonly #pending = new Map<string, Call>()
  /** The saved steps with an origin that this pass has yet to call, by when they were called. */
  #expected: Map<string, Origin> | undefined
  /** The ids of those, called or not, by `placeOf`. */
  readonly #owners = new Map<string, string>()
  #mixedUp: string | undefined
  #burst: Burst | undefined
  #burstEndedAt: number
  #given = 0
  /** How often it has waited in vain, and the `given` of the last call that did not come. */
  #misses = 0
  #missedAt: number | undefined

  /** `startedAt` is when the task was called, unless that call is still on the stack. */
  constructor({ journal, engine, claim, roster, patience }: Pass, startedAt: number | undefined) {
    this.#journal = journal
    this.#clock = engine.clock
    this.#patience = patience
    this.#rivals = new Rivals(journal, roster)
    this.#doubts = new Doubts(journal, roster, patience)
    this.#taskName = claim.task.run.name
    this.#burst = startedAt === undefined ? {} : undefined
    this.#burstEndedAt = startedAt ?? engine.clock.now()
  }

  /** The name of a step that could get another branch's result, once a check has found one. */
  get mixedUp(): string | undefined {
    return this.#mixedUp ?? this.#rivals.contested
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

  /**
   * Gives a call its id. It must be made on the stack of the task's call. `lastGiven` is the step whose
   * outcome the task had last.
   */
  add(
    name: string,
    lastGiven: Reached | undefined,
    knownSite?: Site,
  ): { id: string; branch: Branch; origin: Origin | undefined } {
    const id = this.nextId(name)
    // Reading a stack would be most of what a step costs here.
    const isKnown = this.#journal.isPlain(id) || this.#followsTrunk(lastGiven)
    const branch = isKnown ? TRUNK : currentBranch()
    this.#burst ??= { late: this.#clock.now() - this.#burstEndedAt }
    const burst = this.#burst
    const uses = this.#uses.get(name) ?? { count: 0, by: new Map<Branch, number>() }
    const origin = { branch, use: uses.by.get(branch) ?? 0, given: this.#given, late: burst.late }
    const [oldest] = this.#pending.values()
    const isPlain =
      branch === TRUNK &&
      (oldest?.burst ?? burst) === burst &&
      (burst.late === undefined || uses.last?.burst === burst)
    const isResumed = this.#journal.flow.born !== undefined
    const site =
      isResumed && burst.late !== undefined ? (knownSite ?? currentSite(this.#taskName)) : undefined
    const leader = uses.last?.burst === burst ? uses.last.leader : id
    const call = { ...origin, id, name, burst, leader, site }
    const by = uses.by.set(branch, origin.use + 1)
    this.#uses.set(name, { count: uses.count + 1, last: call, by })
    if (isResumed) this.#rivals.add(call, this.#pending.values())
    this.#pending.set(id, call)
    this.#unchecked.push(call)
    return { id, branch, origin: isPlain ? undefined : origin }
  }

  /** The task is being given this outcome. */
  noteGiven(entry: Entry): void {
    this.#burst = { cause: this.#pending.get(entry.id)?.burst }
    this.#pending.delete(entry.id)
    if (!isInserted(entry)) this.#given = Math.max(this.#given, entry.order + 1)
  }

  /** The task has had its microtasks, so its next call follows a wait for something else. */
  endBurst(): void {
    if (this.#burst) this.#burstEndedAt = this.#clock.now()
    this.#burst = undefined
  }

  /**
   * Checks the calls since the last check, once the journal has been read.
   * Returns false if `mixedUp` will tell only after a few microtasks.
   */
  check(): boolean {
    if (!this.#expected) {
      const origins = this.#journal.origins().sort(([, a], [, b]) => a.given - b.given)
      this.#expected = new Map(origins)
      for (const [id, origin] of origins) this.#owners.set(placeOf(id, origin), id)
    }
    for (const call of this.#unchecked.splice(0)) {
      if (this.#owners.size === 0) break
      this.#expected.delete(call.id)
      this.#checkBranch(call)
    }
    return this.#rivals.check()
  }

  /** Whether the outcome must be held back for now. */
  holds(entry: Entry): boolean {
    if (this.isBehind && !isInserted(entry) && this.awaitsCall(entry.order)) return true
    return this.#doubts.holds(entry.id)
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

  /** Whether the call is the first that an outcome has set off, for which only the trunk was waiting. */
  #followsTrunk(lastGiven: Reached | undefined): boolean {
    const isPrompt = this.#burst !== undefined && this.#burst.late === undefined
    return isPrompt && this.#pending.size === 0 && lastGiven?.waiter === TRUNK && !lastGiven.mayLose
  }

  #checkBranch(call: Call): void {
    const saved = this.#journal.savedOrigin(call.id)
    if (saved) this.#doubts.addLookalike(call)
    // A branch is detached until the task comes to await it, which may be sooner or later this time.
    const isAnyDetached = saved?.branch === DETACHED || call.branch === DETACHED
    const followsSameOutcome =
      saved?.given === call.given && saved.late === undefined && call.late === undefined
    if (followsSameOutcome && isAnyDetached) return
    const own = this.#owners.get(placeOf(call.id, call))
    if (own === call.id) return
    if (own !== undefined) {
      if (!this.#journal.endedAlike(own, call.id)) this.#mixedUp ??= call.name
    } else if (saved && !followsSameOutcome && !(isAnyDetached && call.site))
      this.#doubts.addStranger(call)
  }
}
