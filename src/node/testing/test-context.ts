import { createContext } from '../../runtime/context/context.ts'
import { Dependencies } from '../../runtime/context/dependencies.ts'
import { RunState } from '../../runtime/context/state.ts'
import { decodeValue } from '../../store/codec.ts'
import { checkInteger, checkOptions } from '../../support/check.ts'
import { type Clock, systemClock } from '../../support/clock.ts'
import { parseDuration, parseTime } from '../../support/time.ts'
import { withFields } from '../../telemetry/logger.ts'
import type { Dependency, TaskContext } from '../../types/context.ts'
import type { JobProgress } from '../../types/job.ts'
import type { Logger, LogLevel } from '../../types/logger.ts'
import type { Queue } from '../../types/queue.ts'
import type { Duration, Time } from '../../types/time.ts'
import { directStep } from './direct-step.ts'
import { Spending } from './spending.ts'
import { createTestQueue } from './test-queue.ts'

export interface TestContextOptions {
  key?: string
  task?: string
  /** What middleware and dependencies see as `ctx.args`. */
  args?: unknown
  occurrence?: Time
  /** Default: now. */
  dueAt?: Time
  attempt?: number
  /** The attempts allowed, for `willRetry`. Default: 3. */
  attempts?: number
  redelivered?: boolean
  timeout?: Duration
  env?: Record<string, unknown>
  /** Default: an empty test queue. */
  queue?: Queue
}

/** A context for calling `task.run` directly. `sleep` returns at once, and nothing times out. */
export interface TestContext extends TaskContext {
  /** What the task has done with its context. */
  readonly recorded: {
    readonly progress: JobProgress | null
    readonly repeat: { stop?: true; after?: number; at?: Date; args?: unknown }
    /** The sum of what the run and each step last gave to `spend`. A step that gave nothing counts its `cost`. */
    readonly spent: number
    /** What it has written to its stream, in steps or outside them. */
    readonly chunks: unknown[]
    readonly logs: { level: LogLevel; message: string; fields: Record<string, unknown> }[]
  }
  override<Value>(dependency: Dependency<Value>, value: Value): void
  /** Fires `signal`, as cancelling the job would. */
  cancel(): void
  /** Disposes of the dependencies that were made. */
  dispose(): Promise<void>
}

const OPTIONS = [
  'key',
  'task',
  'args',
  'occurrence',
  'dueAt',
  'attempt',
  'attempts',
  'redelivered',
  'timeout',
  'env',
  'queue',
]

/** No worker looks after the run. */
const UNSUPERVISED = {
  budget: {
    hasTime: () => true,
    hasRequests: () => true,
    couldFit: () => true,
    spendRequests() {},
    close() {},
  },
  yieldsAlways: false,
  onProgress() {},
  onSave() {},
  onDeadline() {},
}

/** Stands still, except that waiting moves it on at once. */
function skippingClock(): Clock {
  let now = Date.now()
  return {
    now: () => now,
    after: (ms, callback) =>
      systemClock.after(0, () => {
        now += ms
        callback()
      }),
    shortly: systemClock.shortly,
  }
}

function repeatOf({ repeat }: RunState): TestContext['recorded']['repeat'] {
  if (repeat?.stop) return { stop: true }
  const when = repeat?.when
  return {
    ...(when && ('at' in when ? { at: new Date(when.at) } : when)),
    ...(repeat?.args && { args: repeat.args.value }),
  }
}

/**
 * @example
 * ```ts
 * const ctx = createTestContext({ attempt: 2 })
 * expect(await greet.run({ name: 'Ada' }, ctx)).toBe('Hello, Ada')
 * ```
 */
export function createTestContext(options: TestContextOptions = {}): TestContext {
  checkOptions('options', options, OPTIONS)
  const { key = 'test', task = 'test', attempts = 3, redelivered = false, env = {} } = options
  const { queue = createTestQueue({ env }) } = options
  const logs: TestContext['recorded']['logs'] = []
  const record =
    (level: LogLevel): Logger['info'] =>
    (message, fields = {}) =>
      void logs.push({ level, message, fields })
  const log = withFields(
    { debug: record('debug'), info: record('info'), warn: record('warn'), error: record('error') },
    () => ({}),
  )
  const overrides = new Map<Dependency<unknown>, unknown>()
  const shared = { worker: 'test', env, queue, log }
  const dependencies = new Dependencies(shared, { overrides })
  const state = new RunState(
    {
      key,
      task,
      attempts,
      redelivered,
      dueAt: parseTime('dueAt', options.dueAt ?? new Date()),
      slot:
        options.occurrence === undefined ? undefined : parseTime('occurrence', options.occurrence),
      attempt: checkInteger('attempt', options.attempt ?? 1, 1, 1e9),
      timeout: parseDuration('timeout', options.timeout ?? '20s', 1),
    },
    { ...shared, dependencies, clock: skippingClock(), latestDeadline: Infinity, ...UNSUPERVISED },
  )
  state.args = options.args
  const spending = new Spending()
  const extras: Omit<TestContext, keyof TaskContext> = {
    recorded: {
      get progress() {
        return state.progress ?? null
      },
      get repeat() {
        return repeatOf(state)
      },
      get spent() {
        return spending.total
      },
      get chunks() {
        return (state.output?.unsent ?? []).map(({ text }) => decodeValue('chunk', text))
      },
      logs,
    },
    override: (dependency, value) => void overrides.set(dependency, value),
    cancel: () => state.abort('cancel'),
    async dispose() {
      await state.dependencies?.close()
      await dependencies.close()
    },
  }
  const ctx: TaskContext = createContext(state, () => directStep(ctx, spending))
  Object.defineProperty(ctx, 'spend', { value: spending.spend, enumerable: true })
  return Object.assign(ctx, extras)
}
