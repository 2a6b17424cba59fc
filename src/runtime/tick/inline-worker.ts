import type { Engine } from '../../engine/engine.ts'
import type { Meter } from '../../store/connection.ts'
import type { WorkReport } from '../../types/running.ts'
import type { TickSettings } from '../options.ts'
import { runWorker } from '../worker/worker.ts'
import { Loan } from './loan.ts'

/**
 * The worker that a tick runs itself when it cannot call one. There is one at a time, or a job
 * that must run alone would have neighbours.
 */
export class InlineWorker {
  /** Set while one runs. */
  id: string | undefined
  nudge: (() => void) | undefined
  readonly #engine: Engine
  readonly #settings: TickSettings
  readonly #meter: Meter
  /** All of them draw on the tick's CPU time, so they have one worker's time between them. */
  #claimFor: number

  constructor(engine: Engine, settings: TickSettings, meter: Meter) {
    this.#engine = engine
    this.#settings = settings
    this.#meter = meter
    this.#claimFor = settings.hostLimits.claimFor
  }

  get isSpent(): boolean {
    return this.#claimFor <= 0
  }

  async run(times: { budget: number; stay: number }): Promise<WorkReport> {
    const { clock } = this.#engine
    const { connections } = this.#settings.hostLimits
    const loan = connections && new Loan(connections)
    const startedAt = clock.now()
    const terms = { connections: loan?.count, claimFor: this.#claimFor }
    this.id = this.#settings.id + this.#engine.randomId(8)
    const own = { worker: this.id, kicked: false, expected: [], terms }
    try {
      const settings = { ...this.#settings, ...times, ...own }
      return await runWorker(this.#engine, settings, this.#meter, (nudge) => {
        this.nudge = nudge
      })
    } finally {
      this.id = this.nudge = undefined
      this.#claimFor -= clock.now() - startedAt
      loan?.shrinkTo(0)
    }
  }
}
