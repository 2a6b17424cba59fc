// Tasks that record when they start, so that a test can compare a whole timeline.
import { task } from '../../src/index.ts'
import { answers } from '../support/faults.ts'

/**
 * Makes a queue with one task for each entry of `definitions`, a map from name to options.
 * A job sleeps for `args.takes`, and throws on its first `args.fails` attempts.
 */
export function scenario(queues, definitions, options = {}) {
  const starts = []
  const define = ([name, { run, ...rest }]) =>
    task({
      name,
      retry: { jitter: false },
      ...rest,
      async run(args, ctx) {
        const { key, attempt } = ctx
        starts.push({ task: name, key, attempt, args, time: queue.clock.now() })
        if (args?.takes) await ctx.sleep(args.takes)
        if (args?.fails >= attempt) throw new Error('failed on purpose')
        return run?.(args, ctx)
      },
    })
  const tasksOf = (given) => Object.entries(given).map(define)
  const queue = queues.create({ ...options, tasks: tasksOf(definitions) })
  const origin = queue.clock.now().getTime()
  const seconds = () => starts.map(({ time }) => (time - origin) / 1000)

  return {
    queue,
    starts,
    /** When each run started, in seconds since the test began. */
    seconds,
    /** The same, as "key@second key@second". */
    timeline: () =>
      seconds()
        .map((second, index) => `${starts[index].key}@${second}`)
        .join(' '),
    /** Adds a job for each entry of a map from key to arguments, in one batch. */
    add: (name, jobs, to = queue) =>
      to.addMany(Object.entries(jobs).map(([key, args]) => ({ task: name, key, args }))),
    deploy: (changed) => queue.deploy({ tasks: tasksOf(changed) }),
    /** Starts a worker, lets it claim, and cuts it off from Redis for good. */
    async claimAndDie() {
      const worker = 'doomedworker'
      queue.work({ ticket: worker }).catch(() => {})
      await queue.clock.advance(0)
      queues.backend.faults.respond(...answers.badGateway, {
        when: ({ command }) => JSON.stringify(command ?? '').includes(worker),
      })
    },
  }
}
