import type { Engine } from '../../engine/engine.ts'
import type { OpenStep, Saved, StepHead, StoredFlow } from '../../store/flow.ts'
import { items } from '../../store/protocol.ts'
import { applyEffects } from '../context/effects.ts'
import type { RunState } from '../context/state.ts'
import { lostSteps } from './faults.ts'
import { type Acceptance, type Note, type Origin, readNote, writeNote } from './note.ts'
import { PageReader } from './page-reader.ts'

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

/** A worker's copy of what one job has saved. */
export class Journal {
  readonly flow: StoredFlow
  readonly pages: PageReader
  readonly entries = new Map<string, Entry>()
  readonly open: Map<string, OpenStep>
  /** By step: its fans that are over, oldest first. A replay leaves more than one. */
  readonly fans = new Map<string, StepHead[]>()
  /** The steps whose additions to progress this run has. */
  readonly counted = new Set<string>()
  bytes: number
  /** The ids of the undos that the store has, or that are on their way to it, oldest first. */
  readonly marks: Set<string>
  /** The subjects of the doubts that a pass has laid to rest. See steps/doubts.ts. */
  readonly cleared = new Set<string>()
  readonly #newlyCleared: string[] = []
  #count = 0
  #hasHeads = false
  /** The steps that earlier passes saved. */
  readonly #earlier = new Set<string>()
  readonly #origins = new Map<string, Origin>()
  readonly #accepted = new Map<string, Acceptance>()
  /** What goes with the next step that is saved, unless the job has it already. */
  readonly #unsaved = new Map<string, Acceptance>()
  #ends: Map<string, ChildEnd> | undefined

  constructor(engine: Engine, flow: StoredFlow) {
    this.flow = flow
    this.pages = new PageReader(engine, flow)
    this.open = new Map(Object.entries(flow.open ?? {}))
    this.bytes = flow.bytes ?? 0
    this.marks = new Set(flow.undos?.map(({ id }) => id))
  }

  /** The ids of the undos that have failed for good. */
  get failedUndos(): string[] {
    return (this.flow.undos ?? []).flatMap(({ id, letter }) => (letter ? id : []))
  }

  /** Each name's every use counts once, whether it has ended or waits. */
  has(id: string): boolean {
    return this.entries.has(id) || this.open.has(id)
  }

  /** Whether the step is saved with no origin, as one is that the task called with nothing beside it. */
  isPlain(id: string): boolean {
    return this.#hasHeads && this.has(id) && !this.#origins.has(id)
  }

  wasSaved(id: string): boolean {
    return this.#earlier.has(id)
  }

  savedOrigin(id: string): Origin | undefined {
    return this.#origins.get(id)
  }

  origins(): [string, Origin][] {
    return [...this.#origins]
  }

  /** Whether it makes no difference which of two steps a caller is given. */
  endedAlike(one: string, other: string): boolean {
    const [a, b] = [this.entries.get(one), this.entries.get(other)]
    if (!a || !b || a.fan || b.fan) return false
    return a.state === b.state && a.value === b.value && a.message === b.message
  }

  acceptanceOf(name: string): Acceptance | undefined {
    return this.#accepted.get(name)
  }

  noteAcceptance(name: string, acceptance: Acceptance): void {
    this.#unsaved.set(name, acceptance)
  }

  noteCleared(subject: string): void {
    this.cleared.add(subject)
    this.#newlyCleared.push(subject)
  }

  /** The text of a step's note, with what has been waiting for a step to travel with. */
  writeNote(note: Note): string | undefined {
    const fresh = [...this.#unsaved].filter(([name]) => !this.#accepted.has(name))
    this.#unsaved.clear()
    for (const [name, acceptance] of fresh) this.#accepted.set(name, acceptance)
    const accepted =
      fresh.length > 0 ? { ...note.accepted, ...Object.fromEntries(fresh) } : note.accepted
    const cleared = this.#newlyCleared.length > 0 ? this.#newlyCleared.splice(0) : undefined
    return writeNote({ ...note, accepted, cleared, stamp: this.pages.takeStamp() })
  }

  applyEffects(entry: Entry | undefined, state: RunState): void {
    const effects = readNote(entry?.note)?.effects
    if (!entry || !effects) return
    applyEffects(state, effects, this.counted.has(entry.id))
    this.counted.add(entry.id)
  }

  /** Reads the steps that earlier passes saved, once no page is unread. */
  parse(): void {
    if (this.#hasHeads) return
    this.#hasHeads = true
    const [heads, values] = [this.pages.lines('h'), this.pages.lines('v')]
    if (this.flow.lost || heads.length !== values.length) throw lostSteps()
    for (const [index, head] of heads.entries()) this.#add(JSON.parse(head), values[index] ?? '')
    for (const [id, { note }] of [...this.entries, ...this.open]) {
      const { origin, accepted = {}, cleared = [] } = readNote(note) ?? {}
      this.#earlier.add(id)
      for (const subject of cleared) this.cleared.add(subject)
      if (origin) this.#origins.set(id, origin)
      for (const [name, acceptance] of Object.entries(accepted))
        this.#accepted.set(name, acceptance)
    }
  }

  /** `values` are those that the pass sent, by step. */
  accept(saved: Saved, values: Map<string, string>): void {
    for (const entry of items(saved.entries)) {
      const head: StepHead = JSON.parse(entry.head)
      this.open.delete(head.id)
      this.#add(head, entry.value ?? values.get(head.id) ?? '')
    }
    for (const [id, step] of Object.entries(saved.open))
      if (!this.entries.has(id)) this.open.set(id, step)
    if (saved.e) [this.flow.e, this.#ends] = [saved.e, undefined]
    this.bytes = saved.bytes
  }

  endOf(fan: string | undefined, index: number): ChildEnd | undefined {
    this.#ends ??= new Map(
      this.pages.lines('e').map((line) => {
        const [fan, index, reason = '', outcome = ''] = line.split('\t')
        return [`${fan}/${index}`, { reason, outcome }]
      }),
    )
    return this.#ends.get(`${fan}/${index}`)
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
    for (const id of head.also ?? []) {
      this.entries.delete(id)
      this.fans.delete(id)
    }
    if (head.state === 'cancelled' || head.state === 'forgotten') this.entries.delete(head.id)
    else this.entries.set(head.id, { ...head, order, value })
  }
}
