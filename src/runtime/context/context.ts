import { parseDuration } from '../../support/time.ts'
import type { Log } from '../../telemetry/logger.ts'
import type { TaskContext, TaskEnv } from '../../types/context.ts'
import type { LogLevel } from '../../types/logger.ts'
import type { Queue } from '../../types/queue.ts'
import type { Step } from '../../types/steps.ts'
import { Dependencies } from './dependencies.ts'
import { progressOf, repeatOf } from './effects.ts'
import { logOf } from './log.ts'
import { streamOf } from './output.ts'
import { RecentLogs } from './recent-logs.ts'
import { spend } from './spending.ts'
import type { RunState } from './state.ts'

/** The milliseconds in which a pass can still park. */
const SPARE = 100

function sleep(state: RunState, ms: number): Promise<void> {
  return new Promise((resolve, reject) => {
    const { signal } = state
    signal.throwIfAborted()
    const wake = () => {
      cancel()
      signal.removeEventListener('abort', wake)
      state.sleepers--
      state.setBusy(true)
      if (signal.aborted) reject(signal.reason)
      else resolve()
    }
    const cancel = state.surroundings.clock.after(ms, wake)
    signal.addEventListener('abort', wake)
    state.sleepers++
    state.setBusy(false)
  })
}

function recording(state: RunState): Log {
  const log = logOf(state)
  const at =
    (level: LogLevel): Log['info'] =>
    (message, fields) => {
      if (state.isReplaying) return
      state.logs ??= new RecentLogs()
      state.logs.add({ at: state.surroundings.clock.now(), level, message, fields })
      log[level](message, fields)
    }
  return {
    debug: at('debug'),
    info: at('info'),
    warn: at('warn'),
    error: at('error'),
    isEnabled: log.isEnabled,
  }
}

/** Its parts are made on first use, and each works when destructured. */
class RunContext implements TaskContext {
  readonly key: string
  readonly task: string
  readonly attempt: number
  readonly redelivered: boolean
  readonly worker: string
  readonly #state: RunState
  #log: Log | undefined
  #progress: TaskContext['progress'] | undefined

  readonly #createStep: () => Step
  #step: Step | undefined

  constructor(state: RunState, createStep: () => Step) {
    this.#createStep = createStep
    this.#state = state
    this.key = state.facts.key
    this.task = state.facts.task
    this.attempt = state.facts.attempt
    this.redelivered = state.facts.redelivered
    this.worker = state.surroundings.worker
  }

  get args(): unknown {
    return this.#state.args
  }

  get occurrence(): Date | null {
    const { slot } = this.#state.facts
    return slot === undefined ? null : new Date(slot)
  }

  get signal(): AbortSignal {
    return this.#state.signal
  }

  get env(): TaskEnv {
    return this.#state.surroundings.env
  }

  get queue(): Queue {
    return this.#state.surroundings.queue
  }

  get dueAt(): Date {
    return new Date(this.#state.facts.dueAt)
  }

  get step(): Step {
    this.#step ??= this.#createStep()
    return this.#step
  }

  get suspended(): boolean {
    return this.#state.parking !== undefined || this.#state.isUndone
  }

  get log(): Log {
    this.#log ??= recording(this.#state)
    return this.#log
  }

  get progress(): TaskContext['progress'] {
    this.#progress ??= progressOf(this.#state)
    return this.#progress
  }

  get timeout(): TaskContext['timeout'] {
    const state = this.#state
    const remaining = () =>
      Math.max((state.attempt ?? state).deadline - state.surroundings.clock.now(), 0)
    return {
      remaining,
      extend(by = state.facts.timeout) {
        const timed = state.attempt ?? state
        const wanted = Math.min(
          timed.deadline + parseDuration('by', by),
          state.surroundings.latestDeadline,
        )
        if (!state.aborted) timed.deadline = Math.max(wanted, timed.deadline)
        state.attempt?.onExtended()
        return remaining()
      },
    }
  }

  get repeat(): TaskContext['repeat'] {
    return repeatOf(this.#state)
  }

  get use(): TaskContext['use'] {
    return (dependency) => {
      const state = this.#state
      const owner = state.attempt ?? state
      owner.dependencies ??= new Dependencies(new Proxy<RunContext>(this, AS_OWN), {
        outer: state.surroundings.dependencies,
      })
      return state.stayFor(owner.dependencies.use(dependency))
    }
  }

  get sleep(): TaskContext['sleep'] {
    const state = this.#state
    return async (duration) => {
      const ms = parseDuration('duration', duration)
      // To stay for one that outlasts the run would only time the run out.
      const fits = state.surroundings.clock.now() + ms + SPARE < state.deadline
      return fits ? state.stayFor(sleep(state, ms)) : sleep(state, ms)
    }
  }

  get stream(): TaskContext['stream'] {
    return streamOf(this.#state)
  }

  get spend(): TaskContext['spend'] {
    return (total) => spend(this.#state, total)
  }

  get willRetry(): TaskContext['willRetry'] {
    return (error) => this.#state.willRetry(error)
  }

  /** A `ctx` that is logged must not show `env`, which has secrets. */
  toJSON(): Partial<TaskContext> {
    const { key, task, attempt, redelivered, worker } = this
    return { key, task, attempt, redelivered, worker }
  }
}

const PARTS: (string | symbol)[] = Object.getOwnPropertyNames(RunContext.prototype).filter(
  (name) => name !== 'constructor',
)

/** A spread copies only own properties, and to define them all would cost more than a small job does. */
const AS_OWN: ProxyHandler<RunContext> = {
  get: (ctx, name) => Reflect.get(ctx, name),
  ownKeys: (ctx) => [...new Set([...Reflect.ownKeys(ctx), ...PARTS])],
  getOwnPropertyDescriptor: (ctx, name) =>
    Reflect.getOwnPropertyDescriptor(ctx, name) ??
    (PARTS.includes(name)
      ? { configurable: true, enumerable: true, get: () => Reflect.get(ctx, name) }
      : undefined),
}

/** A run's `ctx`. */
export function createContext(state: RunState, createStep: () => Step): TaskContext {
  return new Proxy(new RunContext(state, createStep), AS_OWN)
}
