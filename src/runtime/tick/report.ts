import { items } from '../../store/protocol.ts'
import type { LookReply } from '../../store/worker-protocol.ts'
import type { Log } from '../../telemetry/logger.ts'
import type { DispatchReport, WorkReport } from '../../types/running.ts'
import { reportTooLong } from '../warnings.ts'
import type { Demand } from './demand.ts'

const MAX_ERRORS = 10
const MORE_ERRORS = `More went wrong in this tick than these ${MAX_ERRORS} errors. Mend them to see the rest.`
export const LOST = "Some of the queue's keys have gone from Redis, so jobs may be stranded"

/** What a tick has done, for its report. Each problem is also logged, once. */
export class TickReport {
  readonly totals: DispatchReport = {
    promoted: 0,
    recovered: 0,
    swept: 0,
    workers: 0,
    started: 0,
    completed: 0,
    failed: 0,
    retried: 0,
    tooLong: [],
    unknown: [],
    errors: [],
  }
  readonly #log: Log

  constructor(log: Log) {
    this.#log = log
  }

  addLook(reply: LookReply): void {
    if (reply.lost)
      this.addError(
        `${LOST} (${items(reply.lost.keys).join(', ')}). Turn eviction off, and run "tickwork repair".`,
      )
    for (const count of ['promoted', 'recovered', 'swept'] as const)
      this.totals[count] += reply[count]
  }

  addWorker(report: WorkReport): void {
    for (const count of ['started', 'completed', 'failed', 'retried'] as const)
      this.totals[count] += report[count] ?? 0
  }

  /** Notes the tasks whose jobs this tick, with `budget`, cannot start. */
  addStuck({ tooLong, unknown }: Demand, budget: number): void {
    reportTooLong(this.#log, this.#add('tooLong', tooLong), budget)
    if (this.#add('unknown', unknown).length === 0) return
    this.#log.warn(
      'jobs are waiting for tasks that this deployment lacks; deploy the tasks, set a fallback, or clear the jobs',
      { tasks: unknown },
    )
  }

  addError(message: string): void {
    const { errors } = this.totals
    if (errors.includes(message)) return
    const line = errors.length < MAX_ERRORS ? message : MORE_ERRORS
    if (this.#add('errors', [line]).length > 0) this.#log.error(line)
  }

  /** Returns those of `items` that are new to the list. */
  #add(list: 'tooLong' | 'unknown' | 'errors', items: string[]): string[] {
    const fresh = [...new Set(items)].filter((item) => !this.totals[list].includes(item))
    this.totals[list].push(...fresh)
    return fresh
  }
}
