import { createQueueWith } from '../../create-queue.ts'
import { Engine, type Substitutes } from '../../engine/engine.ts'
import { DeferError, ValidationError } from '../../errors.ts'
import { checkFlag, checkInteger, refuse } from '../../support/check.ts'
import { parseDuration, parseTime } from '../../support/time.ts'
import { taskName } from '../../tasks/task.ts'
import type { Middleware } from '../../types/context.ts'
import type { JobReason } from '../../types/job.ts'
import type { Queue, QueueOptions } from '../../types/queue.ts'
import { Driver } from './driver.ts'
import { embeddedTransport } from './embedded.ts'
import { ManualClock } from './manual-clock.ts'
import type { TestClock, TestQueue, TestQueueOptions } from './types.ts'
import { describe, matcher, waitingJobs } from './waiting-jobs.ts'

const MAX_TICKS_AT_ONE_TIME = 1000
const MAX_STEPS = 2000
/** Time alone starts no such job. One in an order follows another, which counts if that can run. */
const HELD_UP = new Set<JobReason | null>(['strike', 'unknown-task', 'order'])

/** Counts the runs of the keys in `left` down, and stops each key at zero. */
function runLimiter(left: Map<string, number>): Middleware {
  return async (ctx, next) => {
    const runs = left.get(ctx.key)
    if (runs === undefined) return next()
    if (runs === 0) return void (await ctx.queue.cancel(ctx.key))
    left.set(ctx.key, runs - 1)
    try {
      return await next()
    } catch (error) {
      if (error instanceof DeferError) left.set(ctx.key, runs)
      throw error
    } finally {
      // One that starts by itself goes on after the test's call, and is skipped until then.
      const startsItself = Engine.of(ctx.queue).tasks.byName.get(ctx.key)?.automatic
      if (ctx.suspended) left.set(ctx.key, runs)
      else if (runs === 1 && !startsItself) ctx.repeat.stop()
    }
  }
}

function testClock(clock: ManualClock): TestClock {
  return {
    now: () => new Date(clock.now()),
    async advance(duration) {
      const end = clock.now() + parseDuration('duration', duration)
      await clock.untilIdle(false)
      while (clock.now() < end) {
        clock.jumpTo(Math.min(end, clock.nextTimerAt))
        await clock.untilIdle(false)
      }
    },
    async jump(duration) {
      const end = clock.now() + parseDuration('duration', duration)
      await clock.untilIdle(false)
      clock.jumpTo(end)
      await clock.untilIdle(false)
    },
  }
}

interface Origin {
  /** These two come from the test queue that it is a deployment of. */
  embedded?: Substitutes['transport']
  overrides?: Substitutes['dependencies']
  /** The application's queue, whose place it takes. */
  original?: Engine
}

function create(options: QueueOptions, substitutes: Substitutes, original: Engine | undefined) {
  if (original) return original.handOver(options, substitutes)
  return { queue: createQueueWith(options, substitutes), restore() {} }
}

function build(
  given: Omit<TestQueueOptions, 'now'>,
  clock: ManualClock,
  { embedded, overrides, original }: Origin = {},
): TestQueue {
  const { env = {}, replaySteps, ...options } = given
  const trails = checkFlag('replaySteps', replaySteps, false) ? new Map() : undefined
  const runsLeft = new Map<string, number>()
  const dependencies = new Map(overrides)
  const transport = options.redis ? undefined : (embedded ?? embeddedTransport())
  const middleware = options.middleware ?? []
  const { queue, restore } = create(
    {
      logger: { level: 'silent' },
      ...options,
      middleware: Array.isArray(middleware) ? [runLimiter(runsLeft), ...middleware] : middleware,
    },
    { clock, transport, env, dependencies, trails },
    original,
  )
  const driver = new Driver(queue, clock)

  const scheduled: TestQueue['scheduled'] = (task) => waitingJobs(queue, task)

  /** Cancels the keys that have had their runs, and says whether any other job could yet run. */
  async function hasWorkLeft(): Promise<boolean> {
    const { counts, schedules, paused } = await queue.snapshot()
    if (driver.isBusy || counts.running > 0) return true
    if (paused) return false
    const automatic = new Set(schedules.filter((it) => it.automatic).map((it) => it.key))
    let found = false
    for (const { key, reason, attempt, state } of await scheduled()) {
      if (runsLeft.get(key) === 0) {
        if (!automatic.has(key)) await queue.cancel(key)
      } else if (!HELD_UP.has(reason)) {
        found ||=
          runsLeft.has(key) ||
          !automatic.has(key) ||
          attempt > 1 ||
          state === 'queued' ||
          reason !== null
      }
    }
    return found
  }

  async function runUntilFinished(): Promise<void> {
    for (let steps = 0; steps < MAX_STEPS; steps++) {
      const dueAt = await driver.runDue()
      if (!(await hasWorkLeft()) || Math.min(dueAt, clock.nextTimerAt) === Infinity) return
      await driver.stepTowards(dueAt)
    }
    throw new Error(
      `Jobs were still due after ${MAX_STEPS} moves of the clock. For a job that repeats, use runAtMost or advance. Waiting:${describe(await scheduled())}`,
    )
  }

  const extras: Omit<TestQueue, keyof Queue> = {
    clock: testClock(clock),
    async advance(duration) {
      const end = clock.now() + parseDuration('duration', duration)
      let ticksAtOneTime = 0
      for (
        let dueAt = await driver.runDue();
        clock.now() < end || dueAt <= end;
        dueAt = await driver.runDue()
      ) {
        const before = clock.now()
        await driver.stepTowards(Math.min(dueAt, end))
        ticksAtOneTime = clock.now() > before ? 0 : ticksAtOneTime + 1
        if (ticksAtOneTime === MAX_TICKS_AT_ONE_TIME) {
          throw new Error(
            `Something was still due after ${ticksAtOneTime} ticks at one time, so the clock cannot move on. For a job that repeats at once, use runAtMost.`,
          )
        }
      }
    },
    runUntilFinished,
    async runAtMost(runs) {
      if (typeof runs !== 'object' || runs === null)
        refuse('runs', 'an object from keys to numbers of runs', runs)
      for (const [key, count] of Object.entries(runs))
        runsLeft.set(key, checkInteger(`runs.${key}`, count, 0, MAX_STEPS))
      await runUntilFinished().finally(() => runsLeft.clear())
    },
    override: (dependency, value) => void dependencies.set(dependency, value),
    scheduled,
    async assertScheduled(task, expected = {}) {
      const job = (await scheduled(task)).find(matcher(expected))
      if (job) return job
      throw new Error(
        `No waiting job of "${taskName('task', task)}" matches. Waiting:${describe(await scheduled())}`,
      )
    },
    async assertNotScheduled(task, expected = {}) {
      const jobs = (await scheduled(task)).filter(matcher(expected))
      if (jobs.length > 0)
        throw new Error(`Expected no such job to be waiting, but found:${describe(jobs)}`)
    },
    deploy: (changes) =>
      build({ ...given, ...changes }, clock, { embedded: transport, overrides: dependencies }),
    close: async () => restore(),
  }
  return Object.assign(queue, extras)
}

function isQueue(value: Queue | TestQueueOptions): value is Queue {
  return typeof (value as Partial<Queue> | null)?.dispatch === 'function'
}

/**
 * A test queue with the options of `queue`, other than its `redis`. Until `close()`, `queue` itself
 * uses the test's Redis and clock, and kicks no platform, so code that imports it can be tested.
 *
 * @example
 * ```ts
 * const testQueue = createTestQueue(queue)
 * await app.request('/sign-up', { method: 'POST' })
 * await testQueue.assertScheduled(welcome)
 * await testQueue.close()
 * ```
 */
export function createTestQueue(queue: Queue, options?: TestQueueOptions): TestQueue
/**
 * A queue whose clock moves only when the test moves it. It runs on a private Redis inside this
 * process unless `redis` is given, and logs nothing unless `logger` is.
 *
 * @example
 * ```ts
 * const queue = createTestQueue({ tasks: [remind] })
 * await queue.add(remind, { user: 'u1' }, { delay: '1h' })
 * await queue.advance('1h')
 * ```
 */
export function createTestQueue(options?: TestQueueOptions): TestQueue
export function createTestQueue(
  first: Queue | TestQueueOptions = {},
  second: TestQueueOptions = {},
): TestQueue {
  const original = isQueue(first) ? Engine.of(first) : undefined
  if (isQueue(first) && 'runUntilFinished' in first) {
    throw new ValidationError('queue', 'is a test queue already. For another, call its deploy().')
  }
  const { now, ...options } = isQueue(first) ? second : first
  const clock = new ManualClock(now === undefined ? Date.now() : parseTime('now', now))
  // The application's Redis is never inherited, so a test cannot write to production.
  const { redis: _, ...inherited } = original?.ownOptions ?? {}
  return build({ ...inherited, ...options }, clock, { original })
}
