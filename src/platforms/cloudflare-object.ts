// The Durable Object class. An object stores the time of its alarm and nothing else, so whatever
// becomes of it, Redis has all that the next tick needs.
import { probeFetches } from '../host/probe.ts'
import { describeError } from '../support/describe-error.ts'
import { type Alarms, alarmsByQueue, type ObjectCall, type ObjectId } from './cloudflare-alarms.ts'
import { ObjectWorker } from './cloudflare-object-worker.ts'

interface ObjectState {
  id: ObjectId
  storage: { getAlarm(): Promise<number | null>; setAlarm(at: number): Promise<void> }
}

/** An alarm that has not begun by then is taken to be lost, and its caller falls back. */
const ALARM_PATIENCE = 5000
const LOST = 'An alarm had not fired 5 s after its time.'
const NO_QUEUE =
  'The Durable Object found no queue. Call cloudflare(queue) at the top level of the entry module.'

/**
 * Starts delayed jobs on time, and gives each worker its own connections and 15 minutes. Export it
 * from the Worker's entry module, and declare it in wrangler's config as a class on SQLite.
 *
 * @example
 * ```ts
 * export { TickworkAlarm } from 'tickwork/cloudflare'
 * ```
 */
export class TickworkAlarm {
  readonly #state: ObjectState
  #worker: ObjectWorker | undefined
  /** What the next alarm is to run. One that finds nothing here was doubled, or came too late. */
  #next: (() => Promise<void>) | undefined

  constructor(state: unknown) {
    this.#state = state as ObjectState
  }

  async fetch(request: Request): Promise<Response> {
    try {
      const call: ObjectCall = await request.json()
      const alarms = alarmsByQueue.get(call.queue)
      if (!alarms) throw new Error(NO_QUEUE)
      return Response.json((await this.#answer(alarms, call)) ?? null)
    } catch (error) {
      return new Response(describeError(error).message, { status: 500 })
    }
  }

  /** A tick that fails throws, so that Cloudflare tries the alarm again. */
  async alarm(): Promise<void> {
    const next = this.#next
    this.#next = undefined
    if (next) return next()
    const alarms = [...alarmsByQueue.values()].find((it) => it.isTimekeeper(this.#state.id))
    await alarms?.tickForAlarm((at) => this.#wakeBy(at))
  }

  #answer(alarms: Alarms, call: ObjectCall): Promise<unknown> {
    if (call.kind === 'wake') return this.#wakeBy(call.at)
    if (call.kind === 'probe') return this.#inAlarm(alarms, () => probeFetches(call.target))
    this.#worker ??= new ObjectWorker(alarms, (body) => this.#inAlarm(alarms, body))
    return this.#worker.summon(call.request)
  }

  /** An earlier alarm stands, since its tick asks afresh. One that is overdue may be lost. */
  async #wakeBy(at: number): Promise<void> {
    const { storage } = this.#state
    const now = Date.now()
    const current = (await storage.getAlarm()) ?? Infinity
    if (current < now - ALARM_PATIENCE) await storage.setAlarm(now)
    else if (Math.max(at, now) < current) await storage.setAlarm(Math.max(at, now))
  }

  /** An alarm has 15 minutes and subrequests of its own, and is no part of its caller's chain of calls. */
  #inAlarm<T>({ engine }: Alarms, body: () => Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const giveUp = (error: unknown) => {
        cancel()
        this.#next = undefined
        reject(error)
      }
      const cancel = engine.clock.after(ALARM_PATIENCE, () => giveUp(new Error(LOST)))
      this.#next = () => {
        cancel()
        return body().then(resolve, reject)
      }
      this.#state.storage.setAlarm(Date.now()).catch(giveUp)
    })
  }
}
