// Asks the platform for wake-ups, and does without them for a while after one has failed.
import type { Engine } from '../engine/engine.ts'
import { pause } from '../support/clock.ts'

/** Sees to it that there is a tick at about `at`. */
export type Wake = (at: Date) => Promise<unknown>

const WORKS_HERE = Symbol.for('tickwork.worksHere')

/** Marks a `wake` that has no service to call in some places, such as a dev server. */
export function onlyWhere<W extends Wake>(worksHere: () => boolean, wake: W): W {
  return Object.assign(wake, { [WORKS_HERE]: worksHere })
}

/** Less than a minute, so that each tick of the cron tries again. */
const REST = 30_000
const WARNING_INTERVAL = 3_600_000
/** With a daily cron a lost wake-up costs a day, so a `wake` that throws is tried again. */
const RETRY_DELAYS = [200, 800]

export interface WakeUpService {
  /** As `GET /capacity` and the log name it. */
  kind: 'alarms' | 'wake'
  /** Whether the deployment has it at all. */
  isSetUp(): boolean
  send: Wake
}

export function hookService(engine: Engine, wake: Wake): WakeUpService {
  return {
    kind: 'wake',
    isSetUp: () => (wake as { [WORKS_HERE]?: () => boolean })[WORKS_HERE]?.() ?? true,
    async send(at) {
      const meter = engine.current.invocation?.meter
      for (let tried = 0; ; tried++) {
        if (meter) meter.left--
        try {
          return await wake(at)
        } catch (error) {
          const delay = RETRY_DELAYS[tried]
          if (delay === undefined) throw error
          await pause(engine.clock, delay)
        }
      }
    },
  }
}

export class WakeUps {
  readonly #engine: Engine
  readonly #service: WakeUpService | undefined
  #failedAt = -Infinity
  #warnedAt = -Infinity

  constructor(engine: Engine, service: WakeUpService | undefined) {
    this.#engine = engine
    this.#service = service
  }

  /** What the deployment is set up to use, whether or not it works just now. */
  get kind(): WakeUpService['kind'] | undefined {
    return this.#service?.isSetUp() ? this.#service.kind : undefined
  }

  get areOn(): boolean {
    return this.kind !== undefined && this.#engine.clock.now() >= this.#failedAt + REST
  }

  /** It never rejects. Redis forgets a wake-up that was refused, so that a later call asks again. */
  async ask(at: Date): Promise<void> {
    try {
      await this.#service?.send(at)
    } catch (error) {
      this.fail(error)
      // If Redis is away too, it forgets the wake-up once that is overdue.
      await this.#engine.current.store.forgetWakeUp().catch(() => {})
    }
  }

  fail(error: unknown): void {
    this.#failedAt = this.#engine.clock.now()
    if (this.#failedAt < this.#warnedAt + WARNING_INTERVAL) return
    this.#warnedAt = this.#failedAt
    this.#engine.log.warn(
      'wake-ups are failing, so jobs that fall due wait for the cron until they work again',
      { through: this.#service?.kind, error },
    )
  }
}
