// A queue's use of Durable Object alarms: one object keeps time, and others each run a worker.
import * as workerd from 'cloudflare:workers'
import type { Engine } from '../engine/engine.ts'
import type { Held, ProbeTarget } from '../host/probe.ts'
import type { Summon, Summoned } from '../runtime/tick/detached-pool.ts'
import { dispatch } from '../runtime/tick/dispatcher.ts'
import { Ambient } from '../support/ambient.ts'
import { checkOptions, refuse } from '../support/check.ts'
import { fingerprint } from '../support/ids.ts'
import type { WorkRequest } from '../types/running.ts'
import { asRequest } from './cloudflare-connections.ts'
import { WakeUps } from './wake-ups.ts'

export interface AlarmOptions {
  /**
   * Cloudflare's name for the region of your Redis, such as `'weur'` or `'enam'`. Default: the
   * objects are made near whichever request first needs them, and stay there.
   */
  locationHint?: string
}

/** What an object is asked. It is the body of a POST. */
export type ObjectCall = { queue: string } & (
  | { kind: 'wake'; at: number }
  | { kind: 'work'; request: WorkRequest }
  | { kind: 'probe'; target: ProbeTarget }
)

export interface ObjectId {
  equals(other: ObjectId): boolean
}

interface Namespace {
  idFromName(name: string): ObjectId
  get(id: ObjectId, options: AlarmOptions): { fetch(request: Request): Promise<Response> }
}

/** The tick under way. In the timekeeper's own alarm it has the means to set the next. */
interface Ticking {
  setAlarm?(at: number): Promise<void>
}

const TIMEKEEPER = 'timekeeper'
const UNDECLARED =
  'The Worker has no Durable Object class TickworkAlarm. Export it from the entry module, declare it under "exports" or "migrations" in wrangler\'s config, and set compatibility_date to 2025-11-17 or later.'

/** An object is made by the runtime, and finds here the queue that it serves. */
export const alarmsByQueue = new Map<string, Alarms>()

const namespace = () => workerd.exports?.TickworkAlarm as Partial<Namespace> | undefined

export function checkAlarmsOption(alarms: unknown): void {
  if (alarms === undefined || typeof alarms === 'boolean') return
  if (typeof alarms !== 'object') refuse('alarms', 'true, false or { locationHint }', alarms)
  checkOptions('alarms', alarms as AlarmOptions, ['locationHint'])
  const { locationHint: hint = 'weur' } = alarms as AlarmOptions
  if (typeof hint !== 'string' || !/^[a-z][a-z-]{1,15}$/.test(hint))
    refuse('alarms.locationHint', 'a region such as "weur" or "enam"', hint)
}

export class Alarms {
  readonly engine: Engine
  readonly wakeUps: WakeUps
  readonly #options: AlarmOptions
  readonly #maxWorkers: () => number
  readonly #queue: string
  readonly #ticking = new Ambient<Ticking>()

  /** Without `option`, alarms are used only if the Worker exports the class. */
  constructor(engine: Engine, option: true | AlarmOptions | undefined, maxWorkers: () => number) {
    const { name, redis } = engine.options
    this.engine = engine
    this.#options = typeof option === 'object' ? option : {}
    this.#maxWorkers = maxWorkers
    // The tasks are no part of it, so that an alarm set by one deployment wakes the next.
    this.#queue = fingerprint(JSON.stringify([name, redis && 'url' in redis ? redis.url : '']))
    this.wakeUps = new WakeUps(engine, {
      kind: 'alarms',
      isSetUp: () => option !== undefined || namespace() !== undefined,
      send: (at) =>
        this.#ticking.value?.setAlarm?.(at.getTime()) ??
        this.#call(TIMEKEEPER, { queue: this.#queue, kind: 'wake', at: at.getTime() }),
    })
    alarmsByQueue.set(this.#queue, this)
  }

  /** A tick waits for its wake-up, since the cron has to know whether to fall back. */
  get isInTick(): boolean {
    return this.#ticking.value !== undefined
  }

  isTimekeeper(id: ObjectId): boolean {
    return namespace()?.idFromName?.(this.#nameOf(TIMEKEEPER)).equals(id) ?? false
  }

  /** The cron's tick. It leaves the jobs to objects, and ends once they have claimed them. */
  tickForCron(linger: number, meter: { left: number }): Promise<unknown> {
    const options = { linger, maxWorkers: this.#maxWorkers() }
    return this.#ticking.with({}, () =>
      dispatch(this.engine, options, { summon: this.#summon, meter }),
    )
  }

  tickForAlarm(setAlarm: Ticking['setAlarm']): Promise<unknown> {
    const options = { maxWorkers: this.#maxWorkers() }
    return asRequest(() =>
      this.#ticking.with({ setAlarm }, () =>
        dispatch(this.engine, options, { summon: this.#summon, isWakeUp: true }),
      ),
    )
  }

  /** Has an object that runs no jobs make the probe's fetches in its alarm. */
  async probe(index: number, target: ProbeTarget): Promise<Held[]> {
    const call = { queue: this.#queue, kind: 'probe', target } as const
    return (await this.#call(`probe-${index}`, call)) as Held[]
  }

  /** A deployment resets objects under their callers, which is worth one more try. */
  async #call(role: string, call: ObjectCall): Promise<unknown> {
    const response = await this.#send(role, call).catch((error) => {
      if (!error?.retryable || error.overloaded) throw error
      return this.#send(role, call)
    })
    if (!response.ok) throw new Error(await response.text())
    return response.json()
  }

  readonly #summon: Summon = async (place, request) => {
    try {
      const call = { queue: this.#queue, kind: 'work', request } as const
      return (await this.#call(`worker-${place}`, call)) as Summoned
    } catch (error) {
      this.wakeUps.fail(error)
      throw error
    }
  }

  /** An object never moves, so another hint needs another name. */
  #nameOf(role: string): string {
    return [this.#queue, this.#options.locationHint ?? '', role].join(':')
  }

  async #send(role: string, call: ObjectCall): Promise<Response> {
    const objects = namespace()
    if (!objects?.idFromName || !objects.get) throw new Error(UNDECLARED)
    const object = objects.get(objects.idFromName(this.#nameOf(role)), this.#options)
    const body = JSON.stringify(call)
    return object.fetch(new Request('https://tickwork.internal/', { method: 'POST', body }))
  }
}
