// A straggler is a branch that is still awaiting something other than a step when the others have
// come to a wait. Nothing tells whether there is one, so a pass judges by what it has seen of the
// task's branches how long to stay before it parks.
import type { Definition } from '../../tasks/task.ts'
import { type Branch, DETACHED, TRUNK } from './branch.ts'
import { LONG_WAIT } from './patience.ts'
import type { Reached } from './reached.ts'

/** For a branch whose step has ended, and for one that may stand after those that are known. */
const [AFTER_STEP, UNLIKELY] = [300, 25]

/** How long after parking a step of each task has come, in this process. */
const delays = new WeakMap<Definition, number>()

export function noteStraggler(task: Definition, delay: number): void {
  delays.set(task, Math.max(delay, delays.get(task) ?? 0))
}

/** The branch and those that it is in: '/2/0' and '/2'. */
function lineOf(branch: Branch): Branch[] {
  return branch.startsWith('/') ? [branch, ...lineOf(branch.slice(0, branch.lastIndexOf('/')))] : []
}

/** The branch that must stand beside this one: the one before it, or after the first. */
function neighbourOf(branch: Branch): Branch {
  return branch.replace(/\d+$/, (place) => `${Math.abs(Number(place) - 1)}`)
}

export class Stragglers {
  readonly #task: Definition
  /** Where steps have been awaited since the trunk last had the task to itself. */
  readonly #known = new Set<Branch>()

  constructor(task: Definition) {
    this.#task = task
  }

  noteWaiter(branch: Branch, isAlone: boolean): void {
    if (branch === TRUNK && isAlone) this.#known.clear()
    for (const it of branch === DETACHED ? [branch] : lineOf(branch)) this.#known.add(it)
  }

  /** The milliseconds to stay, when the task awaits `waits` and no other step. */
  stayFor(waits: Reached[]): number {
    return Math.max(this.#judge(waits), 2 * (delays.get(this.#task) ?? 0))
  }

  #judge(waits: Reached[]): number {
    const blocked = new Set(waits.flatMap(({ waiter = TRUNK }) => lineOf(waiter)))
    const raced = waits.filter(({ isRaced }) => isRaced).length
    if (raced === 1 && waits.length === 1) return LONG_WAIT
    if ([...blocked].some((it) => !this.#known.has(neighbourOf(it)))) return LONG_WAIT
    if ([...this.#known].some((it) => !blocked.has(it))) return AFTER_STEP
    return blocked.size > 0 || raced > 0 ? UNLIKELY : 0
  }
}
