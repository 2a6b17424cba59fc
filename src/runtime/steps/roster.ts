import type { Branch } from './branch.ts'
import type { Journal } from './journal.ts'
import type { Reached } from './reached.ts'

export interface RosterWatcher {
  /** Something has begun to wait for a step that itself waits. */
  onWaitAwaited(): void
  /** `isAlone` says that no other step lacks its outcome. */
  onWaiter(branch: Branch, isAlone: boolean): void
}

/** The steps of a pass that have yet to be given their outcomes, and what waits for each. */
export class Roster {
  /** The ids of the steps that nothing has awaited, with or without an outcome. */
  readonly unawaited = new Set<string>()
  readonly #steps = new Map<string, Reached>()
  readonly #journal: Journal
  readonly #watcher: RosterWatcher

  constructor(journal: Journal, watcher: RosterWatcher) {
    this.#journal = journal
    this.#watcher = watcher
  }

  /** In the order of their calls. */
  [Symbol.iterator](): Iterator<Reached> {
    return this.#steps.values()
  }

  get(id: string): Reached | undefined {
    return this.#steps.get(id)
  }

  add(step: Reached): void {
    this.#steps.set(step.id, step)
    if (!step.isUndo) this.#watch(step)
  }

  remove(step: Reached): void {
    this.#steps.delete(step.id)
  }

  /** Those that wait for a time, a message or children. */
  get waits(): Reached[] {
    return [...this].filter((step) => step.isWaiting)
  }

  /** Reading a stack would be most of what a saved step costs, so that is spared where it can be. */
  #watch(step: Reached): void {
    const { id, kind, promise } = step
    const hasEnded = this.#journal.entries.has(id)
    this.unawaited.add(id)
    if (kind !== 'run' && !hasEnded) promise.onRaced = () => Object.assign(step, { isRaced: true })
    promise.watcher = {
      onAwaited: () => {
        step.isAwaited = true
        this.unawaited.delete(id)
        if (step.isWaiting) this.#watcher.onWaitAwaited()
      },
      onWaiterKnown: () => {
        const isAlone = this.#steps.size === 1
        const known = isAlone && hasEnded && this.#journal.isPlain(id) ? step.branch : undefined
        this.#watcher.onWaiter(step.noteWaiter(isAlone, known), isAlone)
      },
    }
  }
}
