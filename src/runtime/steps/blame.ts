import type { Forget } from '../../store/flow.ts'
import type { Entry, Journal } from './journal.ts'

/** Traces a job's failure to one of the steps of its pass, and says what another try must do again. */
export class Blame {
  readonly #journal: Journal
  readonly #unawaited: ReadonlySet<string>
  readonly #childKey: (fan: string, index: string) => string
  /** What steps have thrown -> their ids. */
  readonly #failures = new Map<unknown, string>()
  /** The ids of the steps in the order of their calls, and how many there were when each failure was given. */
  readonly #calls: string[] = []
  readonly #callsBefore = new Map<string, number>()
  /** The step that the task was last given, if that one threw. */
  #last: string | undefined

  /** `unawaited` is the pass's own set, of the steps that nothing waits for. */
  constructor(
    journal: Journal,
    unawaited: ReadonlySet<string>,
    childKey: (fan: string, index: string) => string,
  ) {
    this.#journal = journal
    this.#unawaited = unawaited
    this.#childKey = childKey
  }

  called(id: string): void {
    this.#calls.push(id)
  }

  gave(): void {
    this.#last = undefined
  }

  threw(id: string, error: unknown): void {
    this.#failures.set(error, id)
    this.#callsBefore.set(id, this.#calls.length)
    this.#last = id
  }

  /** Whether `error` is what a `step.run` threw, whose attempts are in the job's history already. */
  isInHistory(error: unknown): boolean {
    return this.#journal.entries.get(this.#failures.get(error) ?? '')?.kind === 'run'
  }

  /** The step that threw `error` or its cause. */
  stepBehind(error: unknown): string | undefined {
    for (let it = error, depth = 0; it && depth < 5; it = (it as Error).cause, depth++) {
      if (this.#failures.has(it)) return this.#failures.get(it)
    }
    return undefined
  }

  /** For an attempt that ends with `error`: the next tries its failure again, and nothing that succeeded. */
  forNextAttempt(error: unknown): Forget | undefined {
    const id = this.#blamed(error)
    return id === undefined ? undefined : this.#forget(id, [])
  }

  /**
   * For a job that fails with `error`. The steps that began after the task was given that failure dealt
   * with it, as a refund in a `catch` does, so they have no place in a replay.
   */
  forReplay(error: unknown): Forget | undefined {
    const id = this.#blamed(error)
    return id === undefined ? undefined : this.#forget(id, this.#savedAfter(id))
  }

  /** If `error` leads to no step: the last failure that the task was given, and the steps that began after it. */
  keptFailure(error: unknown): { id: string; after: string[] } | undefined {
    const id = [...this.#callsBefore.keys()].findLast((it) => !this.#unawaited.has(it))
    if (id === undefined || this.#blamed(error) !== undefined) return undefined
    return { id, after: this.#savedAfter(id) }
  }

  #savedAfter(id: string): string[] {
    return this.#calls
      .slice(this.#callsBefore.get(id))
      .filter((it) => this.#journal.entries.has(it))
  }

  #blamed(error: unknown): string | undefined {
    return this.stepBehind(error) ?? this.#last
  }

  /** A step that failed earlier and was never awaited comes before `id`, since nothing has dealt with it. */
  #forget(id: string, also: string[]): Forget {
    const entries = [...this.#journal.entries.values()]
    const blamed = this.#journal.entries.get(id)
    const isUnheeded = (entry: Entry) =>
      blamed?.state === 'failed' && entry.order < blamed.order && this.#unawaited.has(entry.id)
    const failed = entries.filter(({ state }) => state === 'failed')
    const first = failed.find(isUnheeded) ?? blamed
    const fans = failed
      .filter(({ order }) => order >= (first?.order ?? Infinity))
      .flatMap(({ fan, failed }) =>
        fan ? { fan, failed: failed && this.#childKey(fan, failed) } : [],
      )
    return {
      id: first?.id ?? id,
      also: also.length > 0 ? also : undefined,
      fans: fans.length > 0 ? fans : undefined,
    }
  }
}
