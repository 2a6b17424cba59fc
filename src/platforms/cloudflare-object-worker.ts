// The worker of one Durable Object. Ticks summon it: the first starts it, and later ones have it claim again.
import * as workerd from 'cloudflare:workers'
import { hostLimitsOf, parseWorkOptions } from '../runtime/options.ts'
import type { Notice } from '../runtime/terms.ts'
import type { Summoned } from '../runtime/tick/detached-pool.ts'
import { runWorker } from '../runtime/worker/worker.ts'
import type { WorkRequest } from '../types/running.ts'
import type { Alarms } from './cloudflare-alarms.ts'
import { asRequest } from './cloudflare-connections.ts'

/** No timer is kept while the timekeeper waits, so a worker that is slow to claim is passed over. */
const CLAIM_PATIENCE = 1000

interface Summons {
  isNew: boolean
  resolve(answer: Summoned): void
  reject(error: unknown): void
}

export class ObjectWorker {
  readonly #alarms: Alarms
  readonly #inAlarm: (body: () => Promise<void>) => Promise<void>
  /** The ticks that wait to hear what it could claim. */
  readonly #waiting: Summons[] = []
  /** From when its alarm is set until it has ended. */
  #isThere = false
  #nudge: (() => void) | undefined
  #cancelPatience: (() => void) | undefined

  constructor(alarms: Alarms, inAlarm: (body: () => Promise<void>) => Promise<void>) {
    this.#alarms = alarms
    this.#inAlarm = inAlarm
  }

  summon(request: WorkRequest): Promise<Summoned> {
    const isNew = !this.#isThere
    this.#isThere = true
    return new Promise((resolve, reject) => {
      this.#waiting.push({ isNew, resolve, reject })
      if (this.#nudge) {
        this.#nudge()
        this.#answerSoon()
      } else if (isNew) {
        this.#inAlarm(() => asRequest(() => this.#work(request))).catch((error) => {
          this.#isThere = false
          for (const summons of this.#waiting.splice(0)) summons.reject(error)
        })
      }
    })
  }

  async #work(request: WorkRequest): Promise<void> {
    const { engine } = this.#alarms
    const settings = parseWorkOptions(engine, request)
    const terms = {
      ...settings.terms,
      claimFor: hostLimitsOf(engine).claimFor,
      isDetached: true,
      onNotice: (notice: Notice) => this.#onNotice(notice),
    }
    this.#answerSoon()
    const meter = { left: settings.subrequests }
    const report = await runWorker(engine, { ...settings, terms }, meter, (nudge) => {
      this.#nudge = nudge
    }).catch((error) => engine.log.error('a worker failed in its alarm', { error }))
    this.#isThere = false
    this.#nudge = undefined
    // A tick that came later may have seen jobs that the worker's last claim did not.
    const mayBeLate = this.#waiting.some(({ isNew }) => !isNew)
    this.#answer({ more: report ? report.more || mayBeLate : false })
  }

  #onNotice(notice: Notice): void {
    // With no tick at hand, nothing else would start a successor while its last jobs run.
    const isUnheard = this.#waiting.length === 0
    if (isUnheard && notice.more && notice.finishing !== undefined)
      workerd.waitUntil(this.#alarms.wakeUps.ask(new Date()))
    this.#answer(notice)
  }

  #answerSoon(): void {
    this.#cancelPatience ??= this.#alarms.engine.clock.after(CLAIM_PATIENCE, () =>
      this.#answer({ more: true }),
    )
  }

  #answer(notice: Notice): void {
    this.#cancelPatience?.()
    this.#cancelPatience = undefined
    for (const { isNew, resolve } of this.#waiting.splice(0)) resolve({ ...notice, isNew })
  }
}
