/** Node and Workers have it, but it is no web standard, so it is not imported. */
const Storage = globalThis.process?.getBuiltinModule?.('node:async_hooks')?.AsyncLocalStorage

interface Binding {
  ambient: unknown
  value: unknown
  outer: Binding | undefined
}

/** One storage has every `Ambient`, so that they can be carried into another context together. */
const storage = Storage && new Storage<Binding>()

/** Runs a function in the context in which this module was loaded, before any request. */
const atLoad = Storage?.snapshot?.()

export const hasAmbientValues = (): boolean => storage !== undefined

/** A value that follows the code that was started with it. Without AsyncLocalStorage there is none. */
export class Ambient<T> {
  get value(): T | undefined {
    let binding = storage?.getStore()
    while (binding && binding.ambient !== this) binding = binding.outer
    return binding?.value as T | undefined
  }

  with<R>(value: T, body: () => R): R {
    if (!storage) return body()
    return storage.run({ ambient: this, value, outer: this.#without(storage.getStore()) }, body)
  }

  /** One run starts the next, so bindings that were only hidden would pile up. */
  #without(binding: Binding | undefined): Binding | undefined {
    if (!binding || binding.ambient === this) return binding?.outer
    return { ...binding, outer: this.#without(binding.outer) }
  }
}

const atEntry = new Ambient<typeof atLoad>()

/** Runs a platform's handler. What the platform has put in its context is for its jobs too. */
export function asEntry<R>(handler: () => R): R {
  return atEntry.value ? handler() : atEntry.with(Storage?.snapshot?.(), handler)
}

/**
 * Runs `body` as an entry that keeps nothing of the caller's context but every `Ambient`, and what
 * `read` takes from it. A platform does not expose its storage, so that is seen as `read` uses it.
 */
export function asEntryWith<R>(read: () => unknown, body: () => R): R {
  if (!Storage) return body()
  const { prototype } = Storage
  const { getStore } = prototype
  let enter = () => atEntry.with(Storage.snapshot?.(), body)
  prototype.getStore = function () {
    const [value, inner] = [getStore.call(this), enter]
    enter = () => this.run(value, inner)
    return value
  }
  try {
    read()
  } finally {
    prototype.getStore = getStore
  }
  return atEntry.with(atLoad, () => inCleanContext(enter))
}

/** Runs `body` with every `Ambient`, and with nothing that the application has put in the context. */
export function inCleanContext<R>(body: () => R): R {
  const enter = atEntry.value ?? atLoad
  if (!storage || !enter) return body()
  const binding = storage.getStore()
  let hasEntered = false
  try {
    return enter(() => {
      hasEntered = true
      return binding ? storage.run(binding, body) : body()
    })
  } catch (error) {
    // A Worker that loaded this module inside one request may not use its context in another.
    if (hasEntered) throw error
    return body()
  }
}
