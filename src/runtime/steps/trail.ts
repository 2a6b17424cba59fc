// Under a test's `replaySteps`: the steps that a pass has called, beside those that the last did.
import { escapedNameOf } from '../../store/flow.ts'
import { unescapeText } from '../../store/keys.ts'
import { mixedUp } from './call.ts'
import { stepFault } from './faults.ts'
import type { Journal } from './journal.ts'
import type { Reached } from './reached.ts'

/** A call that comes after this many microtasks is taken to have waited for a timer or for I/O. */
const DRAINED = 5000

const show = (id: string | undefined) =>
  id === undefined ? 'no step' : `step ${JSON.stringify(unescapeText(escapedNameOf(id)))}`

export class Trail {
  readonly #trails: Map<string, string[]>
  readonly #name: string
  readonly #last: string[]
  readonly #ids = new Set<string>()
  /** The steps without an outcome whose calls waited for a timer or for I/O. */
  readonly #timed = new Map<string, Reached>()
  /** The microtasks that the code after the last call or outcome may still take. */
  #microtasksLeft = 0

  /** `trails` has each job's last, under its `name`. */
  constructor(trails: Map<string, string[]>, name: string) {
    this.#trails = trails
    this.#name = name
    this.#last = trails.get(name) ?? []
  }

  /** Whether the last pass called a step that this one has yet to. */
  get isBehind(): boolean {
    return this.#last.some((id) => !this.#ids.has(id))
  }

  add(step: Reached): void {
    this.#ids.add(step.id)
    if (this.#microtasksLeft === 0 && step.origin?.late !== undefined)
      this.#timed.set(step.id, step)
    void this.#drain()
  }

  noteGiven(id: string): void {
    this.#timed.delete(id)
    void this.#drain()
  }

  /**
   * Branches that raced to one name may keep their order in a test, and change it in production.
   *
   * @throws StepChangedError
   */
  check(journal: Journal): void {
    const ended = [...this.#timed.values()].filter(({ id }) => journal.entries.has(id))
    const givenBefore = ({ id }: Reached) => journal.savedOrigin(id)?.given
    for (const one of ended) {
      const raced = (other: Reached) =>
        other.name === one.name &&
        other.branch !== one.branch &&
        givenBefore(other) === givenBefore(one)
      if (ended.some((other) => raced(other) && !journal.endedAlike(one.id, other.id)))
        throw mixedUp(one.name)
    }
  }

  async #drain(): Promise<void> {
    const isCounting = this.#microtasksLeft > 0
    this.#microtasksLeft = DRAINED
    while (!isCounting && --this.#microtasksLeft > 0) await undefined
  }

  /** Ends it, and says where it has strayed from the last. Branches may take turns in another order. */
  end(): Error | undefined {
    const [last, ids] = [this.#last, [...this.#ids]]
    this.#trails.set(this.#name, ids)
    const at = last.findIndex((id) => !this.#ids.has(id))
    if (at < 0) return undefined
    const instead = ids.find((id) => !last.includes(id))
    const message = `This pass called ${show(instead)} where the last called ${show(last[at])}, after ${show(last[at - 1])}. Put what decides between them inside a step.run.`
    return stepFault('StepChangedError', message)
  }
}
