import { connectionsOf, type Holder, isPaced } from '../../host/connections.ts'
import { Semaphore } from '../../support/semaphore.ts'
import type { Definition } from '../../tasks/task.ts'

interface Holding {
  count: number
  isLent: boolean
  /** Its waits for other jobs that are under way. */
  waits: number
  /** Ends those that are over, once it has its connections again. */
  resumers: (() => void)[]
}

/** The connections that a worker's jobs hold. One that waits for other jobs lends them its own. */
export class Holdings {
  /** By job key. */
  readonly #jobs = new Map<string, Holding>()
  readonly #onLent: (count: number) => void
  readonly #onWanted: () => void

  constructor(onLent: (count: number) => void, onWanted: () => void) {
    this.#onLent = onLent
    this.#onWanted = onWanted
  }

  get inUse(): number {
    return [...this.#jobs.values()].reduce((sum, it) => sum + (it.isLent ? 0 : it.count), 0)
  }

  get hasLenders(): boolean {
    return [...this.#jobs.values()].some((it) => it.isLent)
  }

  /** What new jobs may take of `total`: nothing, while a lender waits to have its own back. */
  free(total: number): number {
    const isOwed = [...this.#jobs.values()].some((it) => it.resumers.length > 0)
    return isOwed ? 0 : Math.max(total - this.inUse, 0)
  }

  add(key: string, task: Definition): Holder {
    const job: Holding = { count: connectionsOf(task), isLent: false, waits: 0, resumers: [] }
    this.#jobs.set(key, job)
    const isHeld = () => this.#jobs.get(key) === job
    const endWait = async () => {
      if (--job.waits > 0 || !isHeld()) return
      await new Promise<void>((resolve) => {
        job.resumers.push(resolve)
        this.#onWanted()
      })
    }
    return {
      fetches: isPaced(task) ? new Semaphore(job.count) : undefined,
      lend: () => {
        job.waits++
        if (!job.isLent && isHeld()) {
          job.isLent = true
          this.#onLent(job.count)
        }
        return endWait
      },
    }
  }

  remove(key: string): void {
    for (const resume of this.#jobs.get(key)?.resumers ?? []) resume()
    this.#jobs.delete(key)
  }

  /** Lets the lenders go on for which `total` has room. No claim may be under way. */
  repay(total: number): void {
    for (const job of this.#jobs.values()) {
      if (job.resumers.length === 0) continue
      const { inUse } = this
      if (inUse > 0 && inUse + job.count > total) return
      job.isLent = false
      for (const resume of job.resumers.splice(0)) resume()
    }
  }
}
