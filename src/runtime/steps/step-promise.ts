import { type Branch, currentBranch, isCalledByRace } from './branch.ts'

/** Hears what the task does with a step's promise. */
export interface Watcher {
  onAwaited(): void
  /** Called a little later, where the stack is that of the code which waits. */
  onWaiterKnown(): void
}

/** A promise that knows when it is entered in a race. */
class RacedPromise<T> extends Promise<T> {
  static override get [Symbol.species](): PromiseConstructor {
    return Promise
  }

  /** Present if it matters. */
  onRaced: (() => void) | undefined
}

/**
 * What `then` makes of a wait's promise, as in `race([work, step.sleep(…).then(giveUp)])`. It stands
 * for a plain promise, since V8 gives no asynchronous stack to the callbacks of any other.
 */
class DerivedPromise<T> extends RacedPromise<T> {
  readonly #plain: Promise<T>

  constructor(plain: Promise<T>, onRaced: (() => void) | undefined) {
    super(() => {})
    this.#plain = plain
    this.onRaced = onRaced
  }

  // biome-ignore lint/suspicious/noThenProperty: it is a promise
  override then<A = T, B = never>(
    onFulfilled?: ((value: T) => A | PromiseLike<A>) | null,
    onRejected?: ((reason: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    return new DerivedPromise(this.#plain.then(onFulfilled, onRejected), this.onRaced)
  }
}

/** A step's promise, which knows when something waits for it. Only then does its wait park the job. */
export class StepPromise<T> extends RacedPromise<T> {
  watcher: Watcher | undefined
  /** For each waiter, a way to have a function called on its stack. */
  readonly #visits: ((visit: () => void) => void)[] = []

  /** A step that is started and awaited later must not count as an unhandled rejection meanwhile. */
  markHandled(): void {
    void super.then(undefined, () => {})
  }

  // biome-ignore lint/suspicious/noThenProperty: it is a promise
  override then<A = T, B = never>(
    onFulfilled?: ((value: T) => A | PromiseLike<A>) | null,
    onRejected?: ((reason: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    const { watcher, onRaced } = this
    if (!watcher) return super.then(onFulfilled, onRejected)
    watcher.onAwaited()
    const chain = this.#relay(watcher.onWaiterKnown).then(onFulfilled, onRejected)
    return onRaced ? new DerivedPromise(chain, onRaced) : chain
  }

  /** After a few microtasks, `hear` is given the branch in which each waiter is by now. */
  findWaiters(hear: (waiter: Branch) => void): void {
    for (const visit of this.#visits.splice(0)) visit(() => hear(currentBranch()))
  }

  /**
   * Settles as the step does. The waiter hangs on this chain, so `visit` is called with the waiter's
   * stack. The empty links give an async function that returns the promise time to join it.
   */
  #relay(visit: () => void): Promise<T> {
    return Promise.resolve()
      .then()
      .then()
      .then(() => {
        visit()
        return new Promise<T>((resolve, reject) => {
          void super.then(resolve, reject)
          this.#visits.push((next) => resolve(this.#relay(next)))
        })
      })
  }
}

// To read `constructor` is all that `race` does with a promise of another class before it returns.
for (const { prototype } of [StepPromise, DerivedPromise]) {
  Object.defineProperty(prototype, 'constructor', {
    get(this: RacedPromise<unknown>) {
      if (this.onRaced && isCalledByRace()) this.onRaced()
      return RacedPromise
    },
  })
}
