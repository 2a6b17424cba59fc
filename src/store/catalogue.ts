// What a deployment tells the store about its tasks. See lua/tasks/offers.lua.
import { fingerprint } from '../support/ids.ts'
import type { Offer, StoredCatalogue } from './worker-protocol.ts'

/** Up to this many tasks, sending every offer costs less than sometimes being asked for one. */
const MAX_SENT_WHOLE = 12

export class Catalogue {
  readonly id: string
  /** The tasks' names, if there are few enough for a call to read all of their records. */
  readonly few: string[] | undefined
  /** Those of them that a worker is likely to meet. */
  readonly usual: string[]
  readonly #offers: Map<string, string>
  readonly #rest: string
  readonly #whole: StoredCatalogue | undefined

  /** The tasks in `rare` seldom have a job. */
  constructor(offers: Map<string, Offer>, fallback: Offer | undefined, rare: string[]) {
    const sorted = [...offers].sort(([a], [b]) => (a < b ? -1 : 1))
    this.#offers = new Map(sorted.map(([name, offer]) => [name, JSON.stringify(offer)]))
    this.#rest = fallback ? JSON.stringify(fallback) : ''
    const text = JSON.stringify([...this.#offers, this.#rest])
    // A stale offer is served if two deployments share an id, so one 32-bit hash is not enough.
    this.id = fingerprint(text) + fingerprint(`${text.length}${text}`)
    this.few = offers.size <= MAX_SENT_WHOLE ? [...offers.keys()] : undefined
    this.usual = this.few?.filter((name) => !rare.includes(name)) ?? []
    this.#whole = this.few && { ...this.#describe(this.few), rest: this.#rest }
  }

  /** As a call carries it, with at least the offers of `tasks`. */
  toSend(tasks: Iterable<string>): StoredCatalogue {
    return this.#whole ?? this.#describe(tasks)
  }

  /** Most tasks make the same offer, so each text goes once. */
  #describe(tasks: Iterable<string>): StoredCatalogue {
    const texts: string[] = []
    const places = [...tasks].map((name) => {
      const text = this.#offers.get(name) ?? this.#rest
      return [name, texts.indexOf(text) + 1 || texts.push(text)]
    })
    return { id: this.id, offers: Object.fromEntries(places), texts }
  }
}
