import type { Engine } from '../../engine/engine.ts'
import { MAX_VALUE_BYTES } from '../../store/codec.ts'
import { type ListName, linesOf, pageKeys, type StoredFlow } from '../../store/flow.ts'
import { lostSteps } from './faults.ts'
import { cachedPages, forgetPages, keepPages, type Pages, type StampedPages } from './page-cache.ts'

const LISTS = ['h', 'v', 'e'] as const

const copyOf = ({ h, v, e }: Pages): Pages => ({ h: [...h], v: [...v], e: [...e] })

/** The text of a flow's lists, from Redis or from what this process has read before. */
export class PageReader {
  readonly #engine: Engine
  readonly #flow: StoredFlow
  readonly #name: string
  #pages: Pages = { h: [], v: [], e: [] }
  /** What it began with, until the flow is seen to have the stamp. */
  #unproven: StampedPages | undefined
  #isStamped = false

  constructor(engine: Engine, flow: StoredFlow) {
    this.#engine = engine
    this.#flow = flow
    this.#name = `${engine.settings.name} ${flow.id}`
    this.#unproven = cachedPages(this.#name)
    if (this.#unproven) this.#pages = copyOf(this.#unproven.pages)
    this.#prove()
  }

  get hasUnread(): boolean {
    return LISTS.some((name) => this.#lacks(name))
  }

  /** Reads as many of the unread pages as fit one reply. */
  async readMore(): Promise<void> {
    const spans: [ListName, number][] = []
    const keys: string[] = []
    let bytes = 0
    for (const name of LISTS) {
      const { pages = 0, size = 0, cuts = [] } = this.#flow[name] ?? {}
      const read = this.#pages[name]
      if (read.length >= pages || bytes >= MAX_VALUE_BYTES) continue
      const to = cuts.find((cut) => cut > read.length) ?? pages
      spans.push([name, to - read.length])
      keys.push(...pageKeys(this.#flow.id, name, read.length, to))
      bytes += read.reduce((left, page) => left - page.length, size)
    }
    const pages = await this.#engine.store.readPages(keys)
    if (pages.includes('')) throw lostSteps()
    for (const [name, count] of spans) this.#pages[name].push(...pages.splice(0, count))
    this.#prove()
  }

  lines(name: ListName): string[] {
    return linesOf(this.#pages[name].join('') + (this.#flow[name]?.tail ?? ''))
  }

  /** The stamp to save with a step, once, if it has pages for a later pass. */
  takeStamp(): string | undefined {
    if (this.#isStamped || LISTS.every((name) => this.#pages[name].length === 0)) return undefined
    this.#isStamped = true
    const stamp = this.#engine.randomId(10)
    keepPages(this.#name, { stamp, pages: copyOf(this.#pages) })
    return stamp
  }

  #lacks(name: ListName): boolean {
    return this.#pages[name].length < (this.#flow[name]?.pages ?? 0)
  }

  /** The stamp was saved after the cached pages were read, so it is in none of them. */
  #prove(): void {
    if (!this.#unproven || this.#lacks('h')) return
    const { stamp, pages } = this.#unproven
    const { h, open = {} } = this.#flow
    const notes = Object.values(open).map(({ note }) => note)
    const newer = [...this.#pages.h.slice(pages.h.length), h?.tail, ...notes]
    this.#unproven = undefined
    if (newer.some((text) => text?.includes(stamp))) return
    forgetPages(this.#name)
    this.#pages = { h: [], v: [], e: [] }
  }
}
