// A product with many customers: its tasks, its deployments, and what its jobs have done.
import { expect } from 'vitest'
import { z } from 'zod'
import { batchTask, DeferError, message, NonRetryableError, task } from '../../src/index.ts'
import { createTestQueue } from '../../src/node/testing/index.ts'
import { allKeys } from '../support/paging.ts'
import { memoryLogger, range } from '../support/tasks.ts'

/** Text that means something to Redis, Lua, JavaScript or the store's own formats. */
export const AWKWARD = [
  ...['a|b', '|', 'a', '%', '%7C', '%c', '%cdeleted=a', 'a=b', 'two\nlines', 'a\ttab', 'nul\0'],
  ...['👩‍👩‍👧', '__proto__', 'constructor', '*', '"\\', '{other}:meta', '0', ' '],
]

const ofUser = z.looseObject({ user: z.string() })
export const [signedUp, deleted, paid] = ['signed-up', 'deleted', 'paid'].map((name) =>
  message(name, ofUser, { by: 'user' }),
)

export const TAGGED = { tags: ({ user }) => [`user:${user}`] }

/** Matches the error for bad input, whose message fits `pattern`. */
export const refusal = (pattern: RegExp) =>
  expect.objectContaining({ name: 'ValidationError', message: expect.stringMatching(pattern) })

/** What a job does is in its arguments. `mended` ends the failures of those that are `broken`. */
async function obey(args, ctx, state, isFirst) {
  const { takes, fails = 0, defers, backOff, broken, sleeps, undo } = args ?? {}
  if (defers && isFirst) throw new DeferError({ after: defers, backOff })
  if (takes) await ctx.sleep(takes)
  if (undo !== undefined) {
    const takeBack = () => ctx.sleep(undo).then(() => void state.undone.push(ctx.args))
    await ctx.step.run('charge', () => args, { undo: takeBack })
  }
  if (sleeps) await ctx.step.sleep('rest', sleeps)
  if (ctx.attempt <= fails) throw new Error('down')
  if (broken && !state.mended) throw new NonRetryableError(`broken: ${JSON.stringify(args)}`)
  return args
}

/**
 * `specs` has each task's options by its name. A retry comes after 10 s. `starts` has each pass, with its
 * time in seconds that have really passed.
 */
export function product(queues, specs, options = {}) {
  const { lines, logger } = memoryLogger()
  const seconds = () => (it.queue.clock.now() - origin) / 1000

  function define(name, { run, ...spec }) {
    const shared = { name, timeout: '4m', retry: { delay: '10s', factor: 1, jitter: false } }
    function start(args, ctx) {
      const isFirst = !it.starts.some(({ key }) => key === ctx.key)
      it.starts.push({ key: ctx.key, task: name, args, at: seconds() })
      return run ? run(args, ctx) : spec.batch ? args : obey(args, ctx, it, isFirst)
    }
    return (spec.batch ? batchTask : task)({ ...shared, ...spec, run: start })
  }
  const tasksOf = (given) => Object.entries(given).map(([name, spec]) => define(name, spec))
  const onOwnClock = (given, now, more = {}) =>
    createTestQueue({
      logger,
      ...options,
      name: it.queue.name,
      redis: queues.backend.redis,
      tasks: tasksOf(given),
      now,
      ...more,
    })

  const it = {
    specs,
    lines,
    starts: [],
    undone: [],
    mended: false,
    backend: queues.backend,
    queue: queues.create({ logger, ...options, tasks: tasksOf(specs) }),
    seconds,

    /** Adds a job of the first task, whose user is the first letter of its key. */
    add: (key, args = {}, more = {}) =>
      it.queue.add(Object.keys(specs)[0], { user: key[0], ...args }, { key, ...more }),
    /** Adds `count` jobs of the first task, with the keys `a0`, `a1` and so on for the user `a`. */
    addMany: (user, count, args = {}, more = {}) =>
      it.queue.addMany(
        range(count, (n) => ({
          task: Object.keys(specs)[0],
          key: user + n,
          args: { user, ...args },
          ...more,
        })),
      ),

    /** The keys that have started, in order, of one user or of all. */
    ran: (user?) =>
      it.starts.filter(({ args }) => !user || args?.user === user).map(({ key }) => key),
    /** Each start as `key@seconds`. */
    timeline: () => it.starts.map(({ key, at }) => `${key}@${at}`),
    tagged: (tag, more = {}) => allKeys(it.queue, { tag, limit: 1000, ...more }),
    statesOf: (...keys) => Promise.all(keys.map(async (key) => (await it.queue.get(key))?.state)),
    warnings: () => lines.filter(({ level }) => level === 'warn').map(({ message }) => message),

    /** Another deployment on the same queue. */
    beside: (given = {}, more = {}) => it.queue.deploy({ tasks: tasksOf(given), ...more }),
    /** A queue without tasks, whose requests the product's clock does not wait for. */
    outsider: (more = {}) => onOwnClock({}, it.queue.clock.now(), more),
    /** Puts other code in the place of `queue`. */
    deploy(given) {
      it.specs = given
      it.queue = it.beside(given)
    },
    setClockBack(by = 600_000) {
      origin -= by
      it.queue = onOwnClock(it.specs, new Date(it.queue.clock.now() - by))
    },
    /** A worker claims what is ready. Its clock never moves, so it neither ends a run nor renews its lease. */
    async claimAndDie() {
      const middleware = [() => new Promise(() => {})]
      const dying = onOwnClock(it.specs, it.queue.clock.now(), { middleware })
      void dying.work()
      await dying.clock.advance(0)
    },
  }
  let origin = +it.queue.clock.now()
  return it
}
