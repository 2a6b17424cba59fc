// Workers that can be killed, and a record of which jobs shared a worker.
import { batchTask, task } from '../../src/index.ts'
import { wire } from '../support/tasks.ts'

export const LEASE = 6000

/**
 * Makes a queue with one task for each entry of `definitions`, a map from name to options.
 * A job takes `args.takes` milliseconds, and kills its worker at the end of its first `args.kills` runs.
 */
export function fleet(queues, definitions, options = {}) {
  const [runs, workers] = [[], []]
  const runsOf = (key) => runs.filter((run) => run.key === key)

  async function work(items, ctx) {
    const worker = workers.find(({ ticket }) => ctx.worker.startsWith(ticket))
    if (worker.isDead) return ctx.sleep('1h')
    const begun = items.map(({ key }) => ({
      key,
      worker,
      at: elapsed(),
      redelivered: ctx.redelivered,
      company: new Set(),
    }))
    runs.push(...begun)
    for (const run of begun) worker.running.add(run)
    for (const run of worker.running)
      for (const other of worker.running) if (other !== run) run.company.add(other.key)
    await ctx.sleep(Math.max(...items.map(({ takes = 1000 }) => takes)))
    if (items.some(({ key, kills }) => runsOf(key).length <= kills)) worker.kill()
    if (worker.isDead) await ctx.sleep('1h')
    for (const run of begun) worker.running.delete(run)
  }

  function define([name, { run = (_args, _ctx, begin) => begin(), ...rest }]) {
    const given = { name, timeout: '2h', ...rest }
    if (rest.batch) return batchTask({ ...given, run: work })
    return task({ ...given, run: (args, ctx) => run(args, ctx, () => work([args], ctx)) })
  }

  const tasks = Object.entries(definitions).map(define)
  const queue = queues.create({ lease: LEASE, ...options, tasks })
  const origin = +queue.clock.now()
  const elapsed = () => queue.clock.now() - origin
  const living = () => workers.filter(({ isDead, hasLeft }) => !isDead && !hasLeft)

  async function launch(concurrency) {
    const line = wire(queues.backend)
    const ticket = `w${String(workers.length).padStart(5, '0')}`
    const worker = { ticket, running: new Set(), isDead: false, hasLeft: false }
    worker.kill = () => {
      worker.isDead = true
      line.cut()
    }
    workers.push(worker)
    queue
      .deploy({ redis: line.redis })
      .work({ concurrency, ticket })
      .catch((error) => {
        if (!worker.isDead) throw error
      })
      .finally(() => Object.assign(worker, { hasLeft: true }))
    await queue.clock.advance(0)
    return worker
  }

  return {
    queue,
    runs,
    runsOf,
    elapsed,
    launch,
    /** Adds a job for each entry of a map from key to arguments. */
    add: (name, jobs, more = {}) =>
      queue.addMany(
        Object.entries(jobs).map(([key, args]) => ({
          task: name,
          key,
          args: { key, ...args },
          ...more,
        })),
      ),
    /** Has a worker claim what it can and die. Its lease has lapsed on return. */
    async lose(concurrency = 50) {
      const worker = await launch(concurrency)
      worker.kill()
      await queue.clock.advance(LEASE)
    },
    /** Replaces each worker that dies or leaves, as a supervisor does, until no job is left. */
    async drain({ concurrency = 50, count = 1 } = {}) {
      for (const end = elapsed() + 600_000; elapsed() < end; await queue.clock.advance(1000)) {
        const { scheduled, queued, running } = (await queue.snapshot()).counts
        if (scheduled + queued + running === 0) return queue.clock.advance(LEASE)
        for (let n = living().length; n < count; n++) await launch(concurrency)
      }
      throw new Error('Jobs were left after ten minutes.')
    },
    async dead() {
      const { letters } = await queue.deadLetters.list()
      return letters.map(({ key }) => key).sort()
    },
  }
}

/** A map for `add`, with the keys `${prefix}0`, `${prefix}1` and so on. */
export const jobs = (prefix, count, args = (_n) => ({})) =>
  Object.fromEntries(Array.from({ length: count }, (_, n) => [`${prefix}${n}`, args(n)]))
