// Lets waiters that read at about the same time share a request.
import type { Engine } from '../engine/engine.ts'
import { TickworkError } from '../errors.ts'
import type { JobView, ValueField } from '../store/protocol.ts'
import { atMost } from '../support/clock.ts'
import { KEYS_PER_READ, readViews } from './status.ts'

/** How long a batch stays open for the read before it, which may hang or belong to a frozen request. */
const PATIENCE = 50

/** Stored key -> the job as just read, or undefined if there is none. */
export type Sightings = Map<string, JobView | undefined>

interface Batch {
  keys: Set<string>
  views: Promise<Map<string, JobView>>
  /** The keys whose views a waiter has been given. */
  taken: Set<string>
}

export class SharedReads {
  readonly #engine: Engine
  /** The batches that have not left, by what they ask for. */
  readonly #open = new Map<string, Batch>()
  #underWay: Promise<unknown> | undefined

  constructor(engine: Engine) {
    this.#engine = engine
  }

  /** The request leaves after this call, so it sees whatever had happened by then. */
  async read(keys: string[], fields: ValueField[], watch: boolean): Promise<Sightings> {
    const query = `${fields}|${watch}`
    const open = this.#open.get(query)
    // A batch is kept to one request, so that a small wait is not held up by a large one.
    const joins = open !== undefined && open.keys.size + keys.length <= KEYS_PER_READ
    const batch = joins ? open : this.#begin(query, fields, watch)
    for (const key of keys) batch.keys.add(key)

    const views = await batch.views.catch((error) => {
      // A script's fault may come of another waiter's job. A framework's control flow is meant
      // for the request that sent the batch, which is that of its first waiter.
      const mayBeAnothers =
        error instanceof TickworkError
          ? error.code === 'redis-error' && batch.keys.size > keys.length
          : joins
      if (!mayBeAnothers) throw error
      return readViews(this.#engine, keys, fields, watch)
    })
    const sightings: Sightings = new Map()
    for (const key of keys) {
      // Loading a job's steps changes its view, so each waiter has its own.
      sightings.set(key, batch.taken.has(key) ? structuredClone(views.get(key)) : views.get(key))
      batch.taken.add(key)
    }
    return sightings
  }

  #begin(query: string, fields: ValueField[], watch: boolean): Batch {
    const keys = new Set<string>()
    const send = async () => {
      // Waiters that start or wake together are a microtask apart. Those whose timers fire one
      // after another gather behind the first one's read.
      await (this.#underWay && atMost(this.#engine.clock, PATIENCE, this.#underWay))
      if (this.#open.get(query)?.keys === keys) this.#open.delete(query)
      const reading = readViews(this.#engine, [...keys], fields, watch)
      this.#underWay = reading
      try {
        return await reading
      } finally {
        if (this.#underWay === reading) this.#underWay = undefined
      }
    }
    const batch = { keys, views: send(), taken: new Set<string>() }
    this.#open.set(query, batch)
    return batch
  }
}
