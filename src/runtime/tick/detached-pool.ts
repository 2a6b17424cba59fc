// Workers that outlive the tick which starts them. Each runs in a numbered place of the host's, with
// time and connections of its own, and the tick waits only to hear whether jobs are left over.
import type { Engine } from '../../engine/engine.ts'
import { items } from '../../store/protocol.ts'
import type { LookReply } from '../../store/worker-protocol.ts'
import type { WorkRequest } from '../../types/running.ts'
import type { TickSettings } from '../options.ts'
import type { Notice } from '../terms.ts'
import type { Demand } from './demand.ts'
import type { Pool, PoolEvents } from './pool.ts'

/** What a worker says once it has claimed what it could. `isNew` if the call started it. */
export type Summoned = Notice & { isNew?: boolean }

/** Has the worker in `place` claim jobs, and starts one there if there is none. */
export type Summon = (place: number, request: WorkRequest) => Promise<Summoned>

/** After this many rounds in a row that leave jobs over, the rest is for the workers' own claims. */
const MAX_ROUNDS = 8

const ticketOf = (place: number) => `place${place}x`

function placeOf(worker: string): number | undefined {
  const digits = /^place(\d+)x/.exec(worker)?.[1]
  return digits === undefined ? undefined : Number(digits)
}

export class DetachedPool implements Pool {
  launched = 0
  /** The calls that are yet to be answered. */
  size = 0
  readonly hasInline = false
  readonly isHandingOver = false
  readonly #engine: Engine
  readonly #settings: TickSettings
  readonly #summon: Summon
  readonly #events: PoolEvents
  /** The places that have had their turn at the jobs which are ready now. */
  readonly #tried = new Set<number>()
  /** Those among them whose workers claim no more. */
  readonly #finishing = new Set<number>()
  #rounds = 0
  #hasMissedLook = false
  #isBroken = false

  constructor(engine: Engine, settings: TickSettings, summon: Summon, events: PoolEvents) {
    this.#engine = engine
    this.#settings = settings
    this.#summon = summon
    this.#events = events
  }

  /** No worker reports back to this tick, so it has to watch every lease. */
  owns(): boolean {
    return false
  }

  wanted({ workers }: Demand): number {
    return workers
  }

  grow({ workers }: Demand, _most: number, live: LookReply['workers']): void {
    if (this.size > 0) {
      this.#hasMissedLook = true
      return
    }
    const isOver = workers === 0 || this.#isBroken || this.#rounds >= MAX_ROUNDS
    const places = isOver ? [] : this.#choose(workers, live)
    if (places.length > 0) void this.#round(places)
    else this.#forgetRounds()
  }

  /**
   * A place is billed while it is awake, so workers that are there already go first: the newest,
   * which have the most time left. Then come empty places, as far as `maxWorkers` allows.
   */
  #choose(wanted: number, live: LookReply['workers']): number[] {
    const { concurrency, maxWorkers } = this.#settings
    const workers = items(live)
      .filter(({ kicked }) => !kicked)
      .sort((a, b) => b.startedAt - a.startedAt)
    const taken = new Set(this.#tried)
    const open = new Set<number>()
    let slots = maxWorkers * concurrency
    for (const { id, running } of workers) {
      const place = placeOf(id)
      // One that is finishing counts only for the jobs that it has, so a long job holds up nothing.
      slots -= place !== undefined && this.#finishing.has(place) ? running : concurrency
      if (place === undefined) continue
      if (running < concurrency && !this.#tried.has(place)) open.add(place)
      taken.add(place)
    }
    const chosen = this.#rounds === 0 ? [...open].slice(0, wanted) : []
    for (let place = 0; chosen.length < wanted && slots >= concurrency; place++) {
      if (taken.has(place)) continue
      chosen.push(place)
      slots -= concurrency
    }
    return chosen.length > 0 ? chosen : [...open]
  }

  async #round(places: number[]): Promise<void> {
    this.#rounds++
    this.size = places.length
    const leftOver = await Promise.all(places.map((place) => this.#call(place)))
    this.size = 0
    // Whichever claimed last would have seen the lanes empty.
    const isShort = leftOver.every(Boolean)
    if (!isShort) this.#forgetRounds()
    if (!this.#isBroken && (isShort || this.#hasMissedLook)) this.#events.onRoom()
    else this.#events.onQuiet()
    this.#hasMissedLook = false
  }

  /** Resolves to whether jobs were left over. */
  async #call(place: number): Promise<boolean> {
    this.#tried.add(place)
    try {
      const answer = await this.#summon(place, { ticket: ticketOf(place) })
      if (answer.isNew) this.launched++
      if (answer.finishing !== undefined) this.#finishing.add(place)
      return answer.more
    } catch (error) {
      // The host reports it, and has the work done another way.
      this.#engine.log.debug('a worker could not be summoned', { place, error })
      this.#isBroken = true
      return true
    }
  }

  #forgetRounds(): void {
    this.#rounds = 0
    this.#tried.clear()
    this.#finishing.clear()
  }
}
