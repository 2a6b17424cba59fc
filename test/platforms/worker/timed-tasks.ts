// Tasks that fall due in each of the ways there are. Both platforms' tests of wake-ups run them.
import { batchTask, DeferError, message, task } from '../../../src/index.ts'

const call = async ({ url }, { signal }) => (await fetch(url, { signal })).text()
const go = message('go')
const quick = task({ name: 'quick', run: () => 'done' })
const child = task({ name: 'child', timeout: '2m', run: (n) => n * 2 })
const deferred = new Set()

async function nap(ms, { step }) {
  await step.sleep('nap', ms ?? 300)
  return 'done'
}

export const timedTasks = [
  quick,
  child,
  task({ name: 'long', timeout: '4m', run: () => 'done' }),
  task({ name: 'slow', timeout: '4m', run: call }),
  task({
    name: 'flaky',
    retry: { delay: '300ms' },
    run(_, ctx) {
      if (ctx.attempt === 1) throw new Error('not yet')
      return 'done'
    },
  }),
  task({
    name: 'defers',
    run(_, ctx) {
      if (deferred.has(ctx.key)) return 'done'
      deferred.add(ctx.key)
      throw new DeferError({ after: '300ms' })
    },
  }),
  task({ name: 'sleeps', timeout: '10s', run: nap }),
  // A kick has the time to start this only in its first five seconds.
  task({ name: 'sleeps-tightly', timeout: '22s', run: nap }),
  task({
    name: 'waits',
    timeout: '2m',
    async run(timeout, { step }) {
      const answer = await step.waitFor('go', go, { timeout })
      return answer === null ? 'timed out' : 'done'
    },
  }),
  task({ name: 'calls', run: (n, { step }) => step.call('double', child, n) }),
  task({ name: 'rated', rateLimit: { max: 1, per: '300ms' }, run: () => 'done' }),
  task({ name: 'single', concurrency: { max: 1 }, timeout: '2m', run: () => 'done' }),
  batchTask({ name: 'batched', batch: { max: 10, wait: '300ms' }, run: (items) => items }),
  task({ name: 'debounced', debounce: { wait: '300ms' }, run: () => 'done' }),
]
