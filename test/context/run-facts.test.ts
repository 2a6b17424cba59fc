import { expect, test } from 'vitest'
import * as z from 'zod'
import { dependency, task } from '../../src/index.ts'
import { useQueues } from '../support/queues.ts'

const queues = useQueues()

test('middleware and dependencies see the validated arguments', async () => {
  const seen = []
  const fromArguments = dependency((ctx) => ctx.args)
  const job = task({
    name: 'job',
    args: z.object({ size: z.number().default(3) }),
    run: async (_, ctx) => void seen.push(await ctx.use(fromArguments)),
  })
  const queue = queues.create({
    tasks: [job],
    middleware: [(ctx, next) => seen.push(ctx.args) && next()],
  })
  await queue.add(job, {})
  await queue.work()
  expect(seen).toEqual([{ size: 3 }, { size: 3 }])
})

test('a late or retried occurrence knows when it was due, and a single job has no such time', async () => {
  const seen = []
  const run = (_, ctx) => {
    seen.push(ctx.occurrence?.toISOString() ?? null)
    if (ctx.attempt === 1) throw new Error('once')
  }
  const retry = { delay: 0 }
  const queue = queues.create({
    tasks: [
      task({ name: 'daily', cron: '0 9 * * *', retry, run }),
      task({ name: 'single', retry, run }),
    ],
  })
  await queue.add('single')
  await queue.dispatch()
  await queue.clock.jump('12h')
  await queue.dispatch()
  expect(seen).toEqual([null, null, '2030-01-07T09:00:00.000Z', '2030-01-07T09:00:00.000Z'])
})

test('clean-up is told whether the run failed', async () => {
  const endings = []
  const transaction = dependency(() => 'open', {
    dispose: (_, failure) => endings.push(failure?.error.name ?? 'commit'),
  })
  const job = task({
    name: 'job',
    timeout: '1s',
    async run(_, ctx) {
      await ctx.use(transaction)
      if (ctx.attempt === 1) throw new RangeError('no')
      if (ctx.attempt === 2) await ctx.sleep('1m')
    },
  })
  const queue = queues.create({ tasks: [job] })
  await queue.add(job)
  await queue.runUntilFinished()
  expect(endings).toEqual(['RangeError', 'TimeoutError', 'commit'])
})

test('a function gives each retry its delay', async () => {
  const starts = []
  const job = task({
    name: 'job',
    retry: {
      attempts: 4,
      delay: (attempt, error) => (attempt === 3 ? 'soon' : `${attempt * error.minutes}m`),
      jitter: false,
    },
    run() {
      starts.push((queue.clock.now() - began) / 1000)
      throw Object.assign(new Error('busy'), { minutes: 2 })
    },
  })
  const queue = queues.create({ tasks: [job] })
  const began = queue.clock.now()
  await queue.add(job)
  await queue.runUntilFinished()
  // The third answer is no duration, so the default of 1 s, doubled twice, applies.
  expect(starts).toEqual([0, 120, 360, 364])
})

test('middleware can put a job off without running it or using an attempt', async () => {
  const job = task({ name: 'job', run: (_, ctx) => ctx.attempt })
  let isOpen = false
  const queue = queues.create({
    tasks: [job],
    middleware: [(ctx, next) => (isOpen ? next() : ctx.repeat.after('1m'))],
  })
  const handle = await queue.add(job)
  await queue.advance('150s')
  isOpen = true
  await queue.advance('1m')
  expect(await handle.result({ timeout: 0 })).toBe(1)
})
