import { MAX_VALUE_BYTES } from '../../store/codec.ts'
import {
  type ListName,
  linesOf,
  type OpenStep,
  pageKeys,
  type Saved,
  type StepHead,
  type StoredFlow,
} from '../../store/flow.ts'
import { items } from '../../store/protocol.ts'
import { stepFault } from './faults.ts'

export interface Entry extends StepHead {
  /** Its place among the steps that have ended. Every pass is given them in this order. */
  order: number
  value: string
}

export interface ChildEnd {
  /** Empty for one that completed. */
  reason: string
  outcome: string
}

export function lostSteps(): Error {
  const message =
    'The steps that this job saved are damaged or missing in Redis. Check that eviction is off, and replay it with fresh.'
  return stepFault('CorruptRecordError', message)
}

/** A worker's copy of what one job has saved. */
export class Journal {
  readonly flow: StoredFlow
  readonly entries = new Map<string, Entry>()
  readonly open: Map<string, OpenStep>
  /** By step: its fans that are over, oldest first. A replay leaves more than one. */
  readonly fans = new Map<string, StepHead[]>()
  bytes: number
  #count = 0
  #hasHeads = false
  readonly #pages: Record<ListName, string[]> = { h: [], v: [], e: [] }
  #ends: Map<string, ChildEnd> | undefined

  constructor(flow: StoredFlow) {
    this.flow = flow
    this.open = new Map(Object.entries(flow.open ?? {}))
    this.bytes = flow.bytes ?? 0
  }

  /** Each name's every use counts once, whether it has ended or waits. */
  has(id: string): boolean {
    return this.entries.has(id) || this.open.has(id)
  }

  /** The pages to read next, which fit one reply, and a function that takes them. */
  unread(): { keys: string[]; take(pages: string[]): void } | undefined {
    const spans: [ListName, number][] = []
    const keys: string[] = []
    let bytes = 0
    for (const name of ['h', 'v', 'e'] as const) {
      const { pages = 0, size = 0, cuts = [] } = this.flow[name] ?? {}
      const from = this.#pages[name].length
      if (from >= pages || bytes >= MAX_VALUE_BYTES) continue
      const to = cuts.find((cut) => cut > from) ?? pages
      spans.push([name, to - from])
      keys.push(...pageKeys(this.flow.id, name, from, to))
      bytes += size
    }
    const take = (pages: string[]) => {
      if (pages.includes('')) throw lostSteps()
      for (const [name, count] of spans) this.#pages[name].push(...pages.splice(0, count))
    }
    return keys.length > 0 ? { keys, take } : undefined
  }

  /** Reads the steps that earlier passes saved, once no page is unread. */
  parse(): void {
    if (this.#hasHeads) return
    this.#hasHeads = true
    const [heads, values] = [this.#lines('h'), this.#lines('v')]
    if (this.flow.lost || heads.length !== values.length) throw lostSteps()
    for (const [index, head] of heads.entries()) this.#add(JSON.parse(head), values[index] ?? '')
    this.#pages.h.fill('')
    this.#pages.v.fill('')
  }

  /** `values` are those that the pass sent, by step. */
  accept(saved: Saved, values: Map<string, string>): void {
    for (const [id, step] of Object.entries(saved.open)) this.open.set(id, step)
    for (const entry of items(saved.entries)) {
      const head: StepHead = JSON.parse(entry.head)
      this.open.delete(head.id)
      this.#add(head, entry.value ?? values.get(head.id) ?? '')
    }
    if (saved.e) [this.flow.e, this.#ends] = [saved.e, undefined]
    this.bytes = saved.bytes
  }

  endOf(fan: string | undefined, index: number): ChildEnd | undefined {
    this.#ends ??= new Map(
      this.#lines('e').map((line) => {
        const [fan, index, reason = '', outcome = ''] = line.split('\t')
        return [`${fan}/${index}`, { reason, outcome }]
      }),
    )
    return this.#ends.get(`${fan}/${index}`)
  }

  #lines(name: ListName): string[] {
    return linesOf(this.#pages[name].join('') + (this.flow[name]?.tail ?? ''))
  }

  /** Steps that failed side by side would otherwise take a replay each. */
  #forgetFailuresAfter(id: string): void {
    const from = this.entries.get(id)?.order ?? Infinity
    for (const entry of this.entries.values())
      if (entry.state === 'failed' && entry.order > from) this.entries.delete(entry.id)
  }

  #add(head: StepHead, value: string): void {
    const order = this.#count++
    if (head.fan) this.fans.set(head.id, [...(this.fans.get(head.id) ?? []), head])
    if (head.state === 'forgotten') this.#forgetFailuresAfter(head.id)
    if (head.state === 'cancelled' || head.state === 'forgotten') this.entries.delete(head.id)
    else this.entries.set(head.id, { ...head, order, value })
  }
}
