import { ValidationError } from '../errors.ts'
import type { Host } from '../host/host.ts'
import { registeredHost } from '../host/registered-hosts.ts'
import { Connection, type Link, type Meter } from '../store/connection.ts'
import { RedisTime } from '../store/redis-time.ts'
import { Store } from '../store/store.ts'
import type { Transport } from '../store/transport.ts'
import { Ambient } from '../support/ambient.ts'
import { type Clock, systemClock } from '../support/clock.ts'
import { type Env, processEnv } from '../support/env.ts'
import { randomId } from '../support/ids.ts'
import { createRegistry, type Registry } from '../tasks/registry.ts'
import type { Strikes } from '../tasks/strike-rule.ts'
import { consoleLog, isLogger, type Log, withFields } from '../telemetry/logger.ts'
import { noteLogger } from '../telemetry/store-notes.ts'
import type { Dependency } from '../types/context.ts'
import type { Queue, QueueOptions } from '../types/queue.ts'
import { resolveTransport } from './credentials.ts'
import { checkQueueOptions, fromEnvironment, resolveSettings, type Settings } from './settings.ts'
import { wakerOf } from './waker.ts'

/** What `tickwork/testing` or a rehearsal puts in place of the real thing. */
export interface Substitutes {
  clock?: Clock
  transport?: Transport
  env?: Env
  randomId?: typeof randomId
  dependencies?: Map<Dependency<unknown>, unknown>
  /** With it, a new pass follows every step. It has the steps that each job's last pass called. */
  trails?: Map<string, string[]>
}

/** A tool does not speak for a deployment, so it declares no task to the store. */
export interface Tool {
  /** It is refused whatever would raise the queue's format, which would stop older deployments. */
  keepsFormat: boolean
}

/** One worker's or tick's use of a queue. */
export interface Invocation {
  meter: Meter
  /** Called when code in the invocation has added a job. */
  onAdded?: () => void
}

/** What every invocation of one queue shares. It holds no promise and no open request. */
interface Shared {
  options: QueueOptions
  substitutes: Substitutes
  tasks: Registry
  createFacade(engine: Engine): Queue
  strikes: Strikes
  host?: Host
  tool?: Tool
  /** The engine of the invocation under way. Only a queue with a host pays to follow it. */
  ambient?: Ambient<Engine>
  settings?: Settings
  link?: Link
  log?: Log
}

/** Registered, so that another copy of the package finds the engine of a queue that this one made. */
const ENGINE = Symbol.for('tickwork.engine')

/** A queue's insides, as its own code and its adapters see them. */
export class Engine {
  readonly #own: Shared
  /** The test queues that have taken this one's place. The last has it now. */
  #standIns: readonly Engine[] = []
  readonly invocation: Invocation | undefined
  #store: Store | undefined
  #queue: Queue | undefined

  static create(
    options: QueueOptions,
    substitutes: Substitutes,
    createFacade: Shared['createFacade'],
  ): Engine {
    checkQueueOptions(options)
    const tasks = createRegistry(options)
    return new Engine({
      options,
      substitutes,
      tasks,
      createFacade,
      strikes: { rules: [] },
    })
  }

  static of(queue: Queue): Engine {
    const engine = (queue as { [ENGINE]?: Engine } | undefined)?.[ENGINE]
    if (!engine) throw new ValidationError('queue', 'must be a queue made by createQueue().')
    return engine
  }

  private constructor(shared: Shared, invocation?: Invocation) {
    this.#own = shared
    this.invocation = invocation
  }

  get #standIn(): Engine | undefined {
    return this.#standIns.at(-1)
  }

  get #shared(): Shared {
    return (this.#standIn ?? this).#own
  }

  get options(): QueueOptions {
    return this.#shared.options
  }

  get tasks(): Registry {
    return this.#shared.tasks
  }

  get clock(): Clock {
    return this.#shared.substitutes.clock ?? systemClock
  }

  get randomId(): typeof randomId {
    return this.#shared.substitutes.randomId ?? randomId
  }

  get dependencyOverrides(): Substitutes['dependencies'] {
    return this.#shared.substitutes.dependencies
  }

  get trails(): Substitutes['trails'] {
    return this.#shared.substitutes.trails
  }

  get isTool(): boolean {
    return this.#shared.tool !== undefined
  }

  get host(): Host | undefined {
    // A test's queue must never reach the real environment.
    if (!this.#shared.substitutes.env) this.#shared.host ??= registeredHost(this.#shared)
    return this.#shared.host
  }

  get env(): Env {
    return this.#shared.substitutes.env ?? this.host?.env() ?? processEnv()
  }

  /** The strikes as last seen. The store refuses verdicts made by older ones. */
  get strikes(): Strikes {
    return this.#shared.strikes
  }

  set strikes(strikes: Strikes) {
    this.#shared.strikes = strikes
  }

  get settings(): Settings {
    this.#shared.settings ??= fromEnvironment(() => resolveSettings(this.options, this.env))
    return this.#shared.settings
  }

  get log(): Log {
    const { logger } = this.options
    this.#shared.log ??= withFields(
      isLogger(logger) ? logger : consoleLog(this.settings.log, () => this.clock.now()),
      () => ({ queue: this.settings.name }),
    )
    return this.#shared.log
  }

  get store(): Store {
    if (this.#standIn) return this.#standIn.store
    const { name, retention, deadLetterRetention, ownRetention } = this.settings
    this.#shared.link ??= {
      transport: this.#shared.substitutes.transport ?? resolveTransport(this.options, this.env),
      clock: this.clock,
      randomId: this.randomId,
      name,
      retention,
      deadLetterRetention,
      ownRetention,
      refused: new Set(),
      disruptions: 0,
      time: new RedisTime(),
      recentTasks: new Set(),
      stage: () => this.host?.stage?.(),
      version: () => this.host?.version?.(),
      keepsFormat: this.#shared.tool?.keepsFormat === true,
      waker: wakerOf(
        () => this.host,
        () => this.log,
      ),
      onNote: noteLogger(() => this.log),
    }
    this.#store ??= new Store(new Connection(this.#shared.link, this.invocation?.meter))
    return this.#store
  }

  get queue(): Queue {
    if (!this.#queue) {
      this.#queue = this.#shared.createFacade(this)
      Object.defineProperty(this.#queue, ENGINE, { value: this })
    }
    return this.#queue
  }

  /** Joins the queue to its platform. */
  attach(host: Host): void {
    Object.assign(this.#own, { host, settings: undefined, link: undefined, log: undefined })
    this.#own.ambient ??= new Ambient()
    this.#store = undefined
  }

  /** Makes the queue a tool's, or with `undefined` a deployment's. It may be one that a user's module made. */
  serve(tool: Tool | undefined): void {
    Object.assign(this.#own, { tool, link: undefined })
    this.#store = undefined
  }

  /** The options that the queue was made with, whatever has taken its place. */
  get ownOptions(): QueueOptions {
    return this.#own.options
  }

  /** Makes a queue that takes every call of this one, until `restore`. */
  handOver(options: QueueOptions, substitutes: Substitutes): { queue: Queue; restore(): void } {
    const standIn = Engine.create(options, substitutes, this.#own.createFacade)
    this.#standIns = [...this.#standIns, standIn]
    const restore = () => {
      this.#standIns = this.#standIns.filter((it) => it !== standIn)
    }
    return { queue: standIn.queue, restore }
  }

  /** Makes now what the first call would have to. A setting that is wrong is left for that call to report. */
  prepare(): void {
    try {
      void [this.store, this.log]
    } catch {
      // Nothing is kept, so the call meets the same error.
    }
  }

  /**
   * Runs `body` as a worker or a tick. A task that uses the application's queue in place of
   * `ctx.queue` is then still counted, and does not start a chain of kicks.
   */
  invoke<T>(invocation: Invocation, body: (engine: Engine) => T): T {
    const engine = new Engine(this.#shared, invocation)
    const { ambient } = this.#shared
    return ambient ? ambient.with(engine, () => body(engine)) : body(engine)
  }

  /** The engine of the invocation that the caller is in. */
  get current(): Engine {
    return this.#standIn ?? (this.invocation ? this : (this.#own.ambient?.value ?? this))
  }
}
