// What a tick needs of the workers that it starts, whether or not it waits for them.
import type { LookReply } from '../../store/worker-protocol.ts'
import type { WorkReport } from '../../types/running.ts'
import type { Demand } from './demand.ts'

export type Times = { budget: number; stay: number }

export interface Pool {
  readonly launched: number
  /** The calls that the tick has to wait for. */
  readonly size: number
  /** A worker runs in the tick's own invocation, and draws on its subrequests. */
  readonly hasInline: boolean
  /** No other tick hears of a handover, so this one replaces its workers even once it is relieved. */
  readonly isHandingOver: boolean
  /** Whether the tick will hear of this worker's end. */
  owns(id: string): boolean
  /** The workers that would be of use. */
  wanted(demand: Demand): number
  /** Starts what is missing of the workers that `demand` needs, with `most` subrequests at the most. */
  grow(demand: Demand, most: number, live: LookReply['workers'], times: Times): void
}

export interface PoolEvents {
  /** A worker has ended. Without a report, it is not known what it left. */
  onReturn(report: WorkReport | undefined): void
  /** There may be room for another worker, and jobs may be waiting. */
  onRoom(): void
  /** The calls have been answered, and give no reason to look again. */
  onQuiet(): void
  /** `isLastResort` when there is no other way left to run the work. */
  onFailure(message: string, isLastResort: boolean): void
}
