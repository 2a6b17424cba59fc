// What the waiters of one process share, or in a Worker those of one request: a subscription, whose
// events reach only the waiters of their keys, and their reads.
import type { Engine } from '../engine/engine.ts'
import { items, type QueueEvent } from '../store/protocol.ts'
import { Subscription } from '../store/subscription.ts'
import { currentMoment, REQUESTS_SHARE_IO } from '../support/same-request.ts'
import { SharedReads } from './shared-reads.ts'

/** In case a stream has died in silence. The store keeps a watched job for twice this. */
const POLL_WHILE_SUBSCRIBED = 15_000
/**
 * A new waiter does not rely on a subscription that has been silent for this long. Its stream may
 * have died unnoticed, as while a Vercel function was frozen, so it is opened again.
 */
const MAX_SILENCE = 5000

export interface Waiter {
  keys: readonly string[]
  /** Whether it wants every change, and not only endings. */
  changes: boolean
  /** Whether it reads their streams. */
  chunks?: boolean
  /** That job may have changed. With no key, any of its jobs may have. */
  onStale(key?: string, isChunks?: boolean): void
}

const byEngine = new WeakMap<Engine, WeakMap<object, Waiters>>()

/** What stands for all the code with which the caller may share I/O. */
function scopeOf(engine: Engine): object | Promise<object> {
  // An invocation has an engine of its own, and lies within one request.
  if (REQUESTS_SHARE_IO || engine.invocation) return engine
  return engine.host?.request?.() ?? currentMoment()
}

export class Waiters {
  readonly reads: SharedReads
  readonly #engine: Engine
  readonly #all = new Set<Waiter>()
  readonly #byKey = new Map<string, Set<Waiter>>()
  #subscription: Subscription | undefined
  #opening: Promise<void> | undefined
  #heardAt = 0
  #pollAt = 0

  static async of(engine: Engine): Promise<Waiters> {
    const scope = await scopeOf(engine)
    const byScope = byEngine.get(engine) ?? new WeakMap<object, Waiters>()
    const waiters = byScope.get(scope) ?? new Waiters(engine)
    byEngine.set(engine, byScope.set(scope, waiters))
    return waiters
  }

  private constructor(engine: Engine) {
    this.#engine = engine
    this.reads = new SharedReads(engine)
  }

  get isSubscribed(): boolean {
    return this.#subscription?.isOpen ?? false
  }

  /** When a waiter that hears events should read again. It is one time for all, so they read together. */
  get nextPollAt(): number {
    const now = this.#engine.clock.now()
    const latest = now + POLL_WHILE_SUBSCRIBED
    const isAlone = this.#all.size === 1
    if (isAlone || this.#pollAt <= now || this.#pollAt > latest) this.#pollAt = latest
    return this.#pollAt
  }

  /** Resolves once the subscription is open, refused or slow. Read after this, and nothing is missed. */
  async add(waiter: Waiter): Promise<void> {
    const silence = Math.abs(this.#engine.clock.now() - this.#heardAt)
    if (!this.#subscription || silence >= MAX_SILENCE) this.#subscribe()
    this.#all.add(waiter)
    for (const key of waiter.keys)
      this.#byKey.set(key, (this.#byKey.get(key) ?? new Set<Waiter>()).add(waiter))
    await this.#opening
  }

  /** The last to leave closes the subscription, so nothing is held open for nobody. */
  remove(waiter: Waiter): void {
    if (!this.#all.delete(waiter)) return
    for (const key of waiter.keys) {
      const others = this.#byKey.get(key)
      others?.delete(waiter)
      if (others?.size === 0) this.#byKey.delete(key)
    }
    if (this.#all.size > 0) return
    this.#subscription?.close()
    this.#subscription = undefined
    this.#pollAt = 0
  }

  #subscribe(): void {
    const { store, clock } = this.#engine
    this.#subscription?.close()
    this.#subscription = new Subscription(store.connection, clock, {
      onEvent: (event) => this.#deliver(event),
      onGap: () => this.#wakeAll(),
    })
    this.#heardAt = clock.now()
    const earlier = [...this.#all]
    this.#opening = this.#subscription.open().then(() => {
      // They have heard nothing between the two subscriptions.
      for (const waiter of earlier) waiter.onStale()
    })
  }

  #deliver({ all, ended, changed, streamed }: QueueEvent): void {
    this.#heardAt = this.#engine.clock.now()
    if (all) this.#wakeAll()
    for (const key of items(ended))
      for (const waiter of this.#byKey.get(key) ?? []) waiter.onStale(key)
    for (const key of items(changed))
      for (const waiter of this.#byKey.get(key) ?? []) if (waiter.changes) waiter.onStale(key)
    for (const key of items(streamed))
      for (const waiter of this.#byKey.get(key) ?? []) if (waiter.chunks) waiter.onStale(key, true)
  }

  #wakeAll(): void {
    for (const waiter of this.#all) waiter.onStale()
  }
}
