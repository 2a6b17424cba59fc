import { PART_WEIGHT } from '../../jobs/submission.ts'
import { MAX_VALUE_BYTES } from '../../store/codec.ts'
import type { ChildrenPart, PassReport, Save, StepRecord } from '../../store/flow.ts'
import type { Claim } from '../context/state.ts'

const MAX_WITH_PARKING = 2

/** What one step has for the store. */
export interface Parcel {
  id: string
  record?: StepRecord
  part?: ChildrenPart
  /** The id of its undo, which the store must have before the step begins. */
  mark?: string
  /** What its next attempt must pay before it begins. */
  cost?: number
  /** As jobs/submission weighs jobs. */
  weight: number
  bytes: number
}

/** A pass's parcels as the store takes them. */
export function saveOf(
  { job, task, token }: Claim,
  flow: string,
  parcels: Parcel[],
  report: PassReport,
): Save {
  const children = parcels.flatMap(({ part }) => part ?? [])
  const records = parcels.flatMap(({ record }) => record ?? [])
  const marks = parcels.flatMap(({ mark }) => mark ?? [])
  const costs = parcels.flatMap(({ id, cost }) => (cost === undefined ? [] : { id, cost }))
  const history = records.some(({ failure }) => failure) ? [`history:j:${job.key}`] : []
  const tasks = new Set([job.task, ...children.flatMap(({ jobs }) => jobs.map(({ task }) => task))])
  return {
    key: job.key,
    token,
    ...report,
    records: records.length > 0 ? records : undefined,
    children: children.length > 0 ? children : undefined,
    marks: marks.length > 0 ? marks : undefined,
    ...(costs.length > 0 && { costs, limits: task.limits.stored }),
    declared: [`flow:${flow}`, ...history, ...[...tasks].map((task) => `t:${task}`)],
  }
}

/** What a pass has for the store. It has one save on its way at a time. */
export class Outbox {
  /** A save is needed even with no parcel, to ask whether a wait is over. */
  mustAsk = false
  readonly #parcels: Parcel[] = []
  #sent: Parcel[] | undefined

  get hasUnsent(): boolean {
    return !this.#sent && (this.#parcels.length > 0 || this.mustAsk)
  }

  get isEmpty(): boolean {
    return !this.#sent && !this.hasUnsent
  }

  /** Whether all that it has are a few sleeps that have just begun, which can go with the job's parking. */
  get hasOnlySleeps(): boolean {
    const isSleep = ({ record }: Parcel) => record?.kind === 'sleep' && (record.after ?? 0) > 0
    const count = this.#parcels.length
    const isIdle = !this.#sent && !this.mustAsk
    return isIdle && count > 0 && count <= MAX_WITH_PARKING && this.#parcels.every(isSleep)
  }

  /** Of the results that the store has yet to confirm. */
  get valueBytes(): number {
    const parcels = [...this.#parcels, ...(this.#sent ?? [])].filter(({ record }) => record?.value)
    return parcels.reduce((sum, { bytes }) => sum + bytes, 0)
  }

  add(parcel: Parcel): void {
    parcel.bytes += (parcel.record?.note?.length ?? 0) + (parcel.record?.failure?.length ?? 0)
    this.#parcels.push(parcel)
  }

  /** The parcels of the next save, if there is room for one. */
  send(room: Room): Parcel[] | undefined {
    const parcels = room.takeFrom(this.#parcels)
    if (parcels.length === 0 && (this.#parcels.length > 0 || !room.takeOne())) return undefined
    this.#sent = parcels
    this.mustAsk = false
    return parcels
  }

  /** The save has been answered. */
  takeSent(): Parcel[] {
    const sent = this.#sent ?? []
    this.#sent = undefined
    return sent
  }

  /** Drops what has not been sent. */
  clear(): void {
    this.#parcels.length = 0
    this.mustAsk = false
  }
}

/** What is left of one exchange, for the passes that share it. */
export class Room {
  #weight = 0
  #bytes = 0

  /** Takes the leading `parcels` that fit. An empty exchange has room for any one. */
  takeFrom(parcels: Parcel[]): Parcel[] {
    let count = 0
    for (const { weight, bytes } of parcels) {
      const isOver = this.#weight + weight > PART_WEIGHT || this.#bytes + bytes > MAX_VALUE_BYTES
      if (isOver && this.#weight > 0) break
      this.#weight += weight
      this.#bytes += bytes
      count++
    }
    return parcels.splice(0, count)
  }

  /** Whether it has room for a save that only asks, which it then counts. */
  takeOne(): boolean {
    return this.takeFrom([{ id: '', weight: 4, bytes: 0 }]).length > 0
  }
}
