import type { Engine } from '../../engine/engine.ts'
import { fitsInvocation } from '../../host/fit.ts'
import { readLane } from '../../store/exchange.ts'
import { items } from '../../store/protocol.ts'
import type { Ending, ExchangeReply } from '../../store/worker-protocol.ts'
import type { RunCounts, WorkReport } from '../../types/running.ts'
import { runnerOf, type WorkerSettings } from '../options.ts'
import { reportTooLong } from '../warnings.ts'

const COUNTED: Partial<Record<Ending['as'], keyof RunCounts>> = {
  completed: 'completed',
  failed: 'failed',
  retry: 'retried',
}

/** What a worker has done and what it leaves, for its caller. */
export class WorkerReport {
  readonly #engine: Engine
  readonly #settings: WorkerSettings
  readonly #counts: RunCounts = { started: 0, completed: 0, failed: 0, retried: 0 }

  constructor(engine: Engine, settings: WorkerSettings) {
    this.#engine = engine
    this.#settings = settings
  }

  addEndings(endings: Ending[], reply: ExchangeReply): void {
    const discarded = new Set(items(reply.discarded))
    for (const { key, as } of endings) {
      const count = COUNTED[as]
      if (count && !discarded.has(key)) this.#counts[count]++
    }
  }

  /** `reply` is the worker's last. */
  finish(reply: ExchangeReply, started: number): WorkReport {
    const engine = this.#engine
    const { worker, only, budget, subrequests, kicked } = this.#settings
    if (reply.lapsed)
      engine.log.warn('the worker was silent past its lease, and its jobs have gone to others', {
        worker,
      })
    const fits = new Map<string, boolean>()
    for (const { task: name, resumes } of items(reply.ready).map(readLane)) {
      const task = runnerOf(engine, only, name)
      // Only its own task can go on with a job that has begun.
      if (task && (!resumes || task.name === name))
        fits.set(name, fitsInvocation(task, budget, subrequests))
    }
    const tooLong = [...fits].filter(([, it]) => !it).map(([name]) => name)
    // A kick is short by design, and leaves the long jobs to the tick.
    if (!kicked) reportTooLong(engine.log, tooLong, budget)
    return {
      worker,
      ...this.#counts,
      started,
      more: reply.lapsed === true || fits.size > tooLong.length,
      tooLong,
      nextIn: reply.nextAt === undefined ? null : Math.max(reply.nextAt - reply.now, 0),
    }
  }
}
