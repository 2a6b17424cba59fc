import { type PassReport, type Save, type Saved, undoId } from '../../store/flow.ts'
import { items } from '../../store/protocol.ts'
import { lostSteps } from './faults.ts'
import type { Note } from './note.ts'
import { Outbox, type Parcel, type Room, saveOf } from './outbox.ts'
import type { Pass } from './pass.ts'
import type { Reached } from './reached.ts'

/** What a pass tells the store of its steps, and what it makes of the answers. */
export class Saves {
  readonly outbox = new Outbox()
  /** Whether a step has ended in the pass. */
  hasEndedStep = false
  readonly #pass: Pass

  constructor(pass: Pass) {
    this.#pass = pass
  }

  add({ id, origin, branch, behaviour }: Reached, parcel: Parcel, note?: Note): void {
    const { journal, order } = this.#pass
    if (behaviour.undo && !journal.marks.has(undoId(id))) {
      parcel.mark = undoId(id)
      journal.marks.add(parcel.mark)
    }
    const inserted = order.isInserting(branch) || undefined
    if (parcel.record) parcel.record.note = journal.writeNote({ origin, inserted, ...note })
    this.outbox.add(parcel)
  }

  /** It asks the store about those of `waits` that have not ended. */
  report(waits: Reached[]): PassReport {
    const { journal, born, outcomes } = this.#pass
    const ask = waits.flatMap(({ id }) => (journal.entries.has(id) ? [] : id))
    return { born, seen: outcomes.seen, ask: ask.length > 0 ? ask : undefined }
  }

  /** The next save, if `room` is enough for one. */
  take(room: Room, waits: Reached[]): Save | undefined {
    const { claim, journal } = this.#pass
    const parcels = this.outbox.send(room)
    return parcels && saveOf(claim, journal.flow.id, parcels, this.report(waits))
  }

  accept(saved: Saved | undefined, now: number): void {
    const { budget, state, journal, roster } = this.#pass
    const sent = this.outbox.takeSent()
    budget.noteSaved(now, sent.length > 0 || items(saved?.entries).length > 0)
    state.resume()
    if (!saved || saved.lost) {
      this.outbox.clear()
      if (saved) this.#pass.fail(lostSteps())
      else state.abort('cancel')
      return
    }
    this.#pass.payments.accept(saved.costs ?? [])
    journal.accept(saved, new Map(sent.map(({ id, record }) => [id, record?.value ?? ''])))
    for (const { id, record } of sent) {
      const step = roster.get(id)
      if (step) step.wantsTurn = true
      this.hasEndedStep ||= record?.state !== undefined
    }
    if (sent.some(({ part }) => part)) budget.moveDeadline()
  }
}
