// Undo, where it meets the other features.
import { expect, test } from 'vitest'
import { DeferError, NonRetryableError, task } from '../../src/index.ts'
import { answers } from '../support/faults.ts'
import { useQueues } from '../support/queues.ts'
import { crash, finish, range } from '../support/tasks.ts'
import { shop, UNDONE } from './shop.ts'

const queues = useQueues()

/** A task that charges, with `undo`, and then does `rest`. */
const charging = (undo, rest, options = {}) =>
  task({
    name: 'pay',
    retry: { attempts: 2, delay: '1s', jitter: false },
    ...options,
    async run(args, ctx) {
      await ctx.step.run('charge', () => args, { undo: (paid, step) => undo(paid, step, ctx) })
      await rest(ctx)
    },
  })
const fail = () => Promise.reject(new NonRetryableError('no'))

async function runOne(pay, options = {}) {
  const queue = queues.create({ tasks: [pay], ...options })
  const job = await queue.add(pay, 'c1')
  await queue.runUntilFinished()
  return job.status()
}

test.each([
  ['is retried', new Error('no')],
  ['is deferred', new DeferError({ after: '1m' })],
])('a job that %s, and then completes, undoes nothing', async (_, error) => {
  const [undone, errors] = [[], [error]]
  const rest = () => errors.length > 0 && Promise.reject(errors.pop())
  const status = await runOne(charging((it) => undone.push(it), rest))
  expect([status.state, status.undo, undone]).toEqual(['completed', null, []])
})

test.each([
  ['throws', () => Promise.reject(new Error('no'))],
  ['times out', ({ sleep }) => sleep('1h')],
])('a job that %s on every attempt is undone once', async (_, rest) => {
  const undone = []
  const status = await runOne(charging((it) => undone.push(it), rest))
  expect([status.attempt, status.undo, undone]).toEqual([2, 'done', ['c1']])
})

test('an undo that defers uses no attempt', async () => {
  const attempts = []
  const undo = (_, { attempt }) => {
    if (attempts.push(attempt) < 4) throw new DeferError({ after: '1h' })
  }
  expect([(await runOne(charging(undo, fail))).undo, attempts]).toEqual(['done', [1, 1, 1, 1]])
})

test('a step that failed is undone with undefined', async () => {
  const { queue, order, done, broken } = shop(queues)
  broken.add('charge')
  await queue.add(order)
  await queue.runUntilFinished()
  expect(done).toEqual(['reserve', 'refund(undefined)', 'release(r1)'])
})

test('middleware sees the undo pass as it sees one that parks', async () => {
  const seen = []
  const watch = async (ctx, next) => {
    const result = await next().catch((error) => {
      seen.push(['threw', error.message])
      throw error
    })
    seen.push([result, ctx.suspended])
  }
  const rest = ({ step }) => step.sleep('nap', '1h').then(fail)
  const pay = charging(() => seen.push('undo'), rest)
  expect((await runOne(pay, { middleware: [watch] })).undo).toBe('done')
  expect(seen).toEqual([[undefined, true], ['threw', 'no'], 'undo', [undefined, true]])
})

test('an undo waits for a concurrency slot', async () => {
  let [running, most] = [0, 0]
  async function undo(_paid, _step, { sleep }) {
    most = Math.max(most, ++running)
    await sleep('1s')
    running--
  }
  const pay = charging(undo, ({ step }) => step.sleep('nap', '1d'), { concurrency: { max: 2 } })
  const queue = queues.create({ tasks: [pay] })
  const jobs = await queue.addMany(range(6, (args) => ({ task: pay, args })))
  await queue.advance(0)
  await queue.cancelMany(jobs.map(({ key }) => key))
  await queue.runUntilFinished()
  expect(most).toBe(2)
  for (const job of jobs) expect(await job.status()).toMatchObject({ undo: 'done' })
})

async function asleep(options = {}, addOptions = {}) {
  const made = shop(queues, { waits: true, options })
  const job = await made.queue.add(made.order, { customer: 'a' }, { key: 'o1', ...addOptions })
  await made.queue.work()
  return { ...made, job }
}

test.each([{ task: 'order' }, { arg: 'customer', value: 'a' }])(
  'an undo is held by the strike %o, until it is lifted',
  async (rule) => {
    const { queue, job, done } = await asleep()
    await queue.strike(rule)
    await job.cancel()
    await queue.advance('1h')
    expect([done.length, (await job.status()).undo]).toEqual([2, 'pending'])
    await queue.restore(rule)
    await queue.runUntilFinished()
    expect(done).toEqual(UNDONE)
  },
)

test('a job that fails because its workers die is undone', async () => {
  const { queue, order, job, done } = await asleep({ redeliveries: 0 })
  await queue.promote('o1')
  await crash(queue, queues.backend, [order])
  await queue.runUntilFinished()
  expect(await job.status()).toMatchObject({ state: 'failed', reason: 'crashed', undo: 'done' })
  expect(done).toEqual(UNDONE)
})

test('a recurring job that is cancelled is undone, and does not recur', async () => {
  const { queue, job, done } = await asleep({}, { every: '2h' })
  await job.cancel()
  await queue.advance('5h')
  expect(done).toEqual(UNDONE)
})

test('an occurrence that has completed is not undone when its job is cancelled', async () => {
  const { queue, job, done } = await asleep({}, { every: '1d' })
  await queue.advance('2h')
  await job.cancel()
  await queue.runUntilFinished()
  expect([done, (await job.status()).undo]).toEqual([['reserve', 'charge', 'ship'], null])
})

test('a job that is replaced twice is undone once', async () => {
  const { queue, order, job, done } = await asleep()
  for (const args of [2, 3]) await queue.replace(order, args, { key: 'o1' })
  await queue.runUntilFinished()
  expect([done, (await job.status()).args]).toEqual([[...UNDONE, 'reserve', 'charge', 'ship'], 3])
})

test('an undo waits for a deployment that has its task', async () => {
  const { queue, job, done } = await asleep()
  await job.cancel()
  await queue.deploy({ tasks: [] }).advance('1h')
  expect(await job.status()).toMatchObject({ undo: 'pending' })
  await queue.runUntilFinished()
  expect(done).toEqual(UNDONE)
})

test('an undo outlasts a Redis that is full for ten minutes', async () => {
  const ids = []
  let free
  const undo = (_, { id }) => {
    if (ids.push(id) === 1) free = queues.backend.faults.respond(...answers.capacityQuota)
  }
  const pay = charging(undo, ({ step }) => step.sleep('nap', '1d'))
  const queue = queues.create({ tasks: [pay] })
  const job = await queue.add(pay, 'c1')
  await queue.work()
  await job.cancel()
  const working = queue.work().catch(() => {})
  await queue.clock.advance('10m')
  free()
  await finish(queue, working)
  await queue.runUntilFinished()
  expect([(await job.status()).undo, new Set(ids).size]).toEqual(['done', 1])
  expect((await queue.deadLetters.list()).letters).toEqual([])
})

test('a step does not start while Redis is too full to note its undo', async () => {
  const done = []
  let free
  const pay = task({
    name: 'pay',
    run(_, { step }) {
      free ??= queues.backend.faults.respond(...answers.capacityQuota)
      return step.run('charge', () => done.push('charge'), { undo: () => done.push('refund') })
    },
  })
  const queue = queues.create({ tasks: [pay] })
  await queue.add(pay)
  const working = queue.work().catch(() => {})
  await queue.clock.advance('10m')
  expect(done).toEqual([])
  free()
  await finish(queue, working)
  await queue.runUntilFinished()
  expect(done).toEqual(['charge'])
})
