import { Redis } from '@upstash/redis'
import { vi } from 'vitest'
import { task } from '../../src/index.ts'

export const echo = task({ name: 'echo', run: (args: unknown) => args })

/** It saves enough steps to fill a page, and then parks. */
export const stepping = task({
  name: 'stepping',
  async run(_, { step }) {
    for (let n = 0; n < 100; n++) await step.run(`step number ${n}`, () => n)
    await step.sleep('rest', '1h')
  },
})

export const range = (length: number, make = (n) => n) => Array.from({ length }, (_, n) => make(n))

/** `count` jobs for `addMany`, whose arguments are their numbers. */
export const batch = (of, count, more = (_n) => ({})) =>
  range(count).map((n) => ({ task: of, args: n, ...more(n) }))

/** Waits for something that arrives by pub/sub, which the test's clock does not wait for. */
export const eventually = (check) => vi.waitFor(check, { timeout: 15_000, interval: 5 })

/** The error that `promise` rejects with. */
export const errorOf = (promise) =>
  promise.then(
    () => Promise.reject(new Error('Expected a rejection.')),
    (error) => error,
  )

/** A task that notes the arguments of each run in `seen`, then does `body`. */
export function recorder(options = {}, body = (args, _ctx) => args) {
  const seen = []
  const run = (args, ctx) => {
    seen.push(args)
    return body(args, ctx)
  }
  return { seen, task: task({ name: 'record', ...options, run }) }
}

/** A task whose runs last until the test ends them or, unless it is `deaf`, their signal fires. */
export function gated({ deaf = false, ...options } = {}) {
  const runs = []
  const run = (args, ctx) =>
    new Promise((finish, fail) => {
      if (!deaf) ctx.signal.addEventListener('abort', () => fail(ctx.signal.reason))
      runs.push({ args, ctx, finish, fail })
    })
  return {
    runs,
    task: task({ name: 'gated', timeout: '10m', ...options, run }),
    /** The run with this index, once it has started. */
    started: (index = 0) =>
      eventually(() => runs[index] ?? Promise.reject(new Error(`Run ${index} never started.`))),
  }
}

/** A way to Redis for one deployment, which counts its requests and can be cut as by a crash. */
export function wire(backend) {
  const client = new Redis({ ...backend.redis, retry: { retries: 0 }, enableAutoPipelining: false })
  const line = {
    requests: 0,
    /** Requests that get through before it is cut. */
    left: Infinity,
    cut() {
      line.left = 0
    },
    mend() {
      line.left = Infinity
    },
    redis: {
      async exec(command) {
        line.requests++
        if (line.left-- <= 0) throw new Error('fetch failed')
        return client.exec(command)
      },
      subscribe(channel) {
        line.requests++
        return client.subscribe(channel)
      },
    },
  }
  return line
}

/** Moves the clock in steps until `promise` settles. */
export async function finish(queue, promise, step = '1s') {
  let isSettled = false
  const settled = () => {
    isSettled = true
  }
  promise.then(settled, settled)
  await queue.clock.advance(0)
  for (let steps = 0; !isSettled; steps++) {
    if (steps === 2000) throw new Error(`Still pending after 2,000 steps of ${step}.`)
    await queue.clock.advance(step)
  }
  return promise
}

/** Has a worker claim what is ready and die. Its lease has lapsed on return, unnoticed so far. */
export async function crash(queue, backend, tasks, options = {}) {
  const line = wire(backend)
  const hanging = tasks.map((it) =>
    task({
      name: it.name,
      redeliveries: it.redeliveries,
      timeout: '1h',
      run: (_, ctx) => ctx.sleep('1h'),
    }),
  )
  const working = errorOf(queue.deploy({ redis: line.redis, tasks: hanging }).work(options))
  await queue.clock.advance(0)
  line.cut()
  await queue.clock.jump('30s')
  await finish(queue, working)
}

/** A logger that keeps its lines. */
export function memoryLogger() {
  const lines = []
  const at = (level) => (message, fields) => void lines.push({ level, message, ...fields })
  return {
    lines,
    logger: { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') },
  }
}
