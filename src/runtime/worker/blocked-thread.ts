import type { Engine } from '../../engine/engine.ts'
import { formatDuration } from '../../support/time.ts'

const MAX_JOBS = 200

/** Says that the thread was blocked for longer than the lease, which would otherwise pass for a crash. */
export class BlockedThread {
  readonly #engine: Engine
  #unreported: { keys: string[]; milliseconds: number; since: number } | undefined

  constructor(engine: Engine) {
    this.#engine = engine
  }

  /** `jobs` are those that the worker held, and `since` is Redis's time at its last exchange. */
  note(worker: string, jobs: { key: string; task?: string }[], ms: number, since: number): void {
    if (jobs.length === 0) return
    const keys = jobs.slice(0, MAX_JOBS).map(({ key }) => key)
    this.#unreported = { keys, milliseconds: Math.round(ms), since }
    this.#engine.log.warn(
      'the thread was blocked for longer than the lease, so jobs may run again; raise lease, or have the code await between shorter pieces of work',
      {
        worker,
        tasks: [...new Set(jobs.map(({ task }) => task))],
        blockedFor: formatDuration(Math.round(ms / 100) * 100),
        lease: formatDuration(this.#engine.settings.lease),
      },
    )
  }

  /** Call it once the store has taken the runs for lost. If it fails, their letters are only vaguer. */
  async report(): Promise<void> {
    const report = this.#unreported
    this.#unreported = undefined
    if (report) await this.#engine.store.blocked(report).catch(() => {})
  }
}
