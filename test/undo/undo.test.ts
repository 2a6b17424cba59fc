import { describe, expect, test } from 'vitest'
import { NonRetryableError, task } from '../../src/index.ts'
import { allKeys } from '../support/paging.ts'
import { useQueues } from '../support/queues.ts'
import { echo, errorOf, finish, memoryLogger, wire } from '../support/tasks.ts'
import { shop, UNDONE } from './shop.ts'

const queues = useQueues()
const lettersOf = async (queue) => (await queue.deadLetters.list()).letters
const formatOf = async ({ name }) =>
  JSON.parse(await queues.backend.client.get(`{${name}}:meta`)).format

test('a job that completes undoes nothing', async () => {
  const { queue, order, done } = shop(queues)
  const job = await queue.add(order)
  await queue.runUntilFinished()
  expect(done).toEqual(['reserve', 'charge', 'ship'])
  expect(await job.status()).toMatchObject({ state: 'completed', undo: null })
})

test('a job that fails for good is undone, newest first, and counts as one job', async () => {
  const { queue, order, done, ids, broken } = shop(queues)
  broken.add('ship')
  const job = await queue.add(order)
  await queue.runUntilFinished()
  expect(done).toEqual(UNDONE)
  expect(new Set(ids.map((it) => it.split(' ')[1])).size).toBe(5)
  const status = await job.status()
  expect(status).toMatchObject({ state: 'failed', undo: 'done' })
  expect(status.steps.map(({ name }) => name).slice(3)).toEqual(['undo charge', 'undo reserve'])
  expect((await queue.snapshot()).tasks[0]).toMatchObject({
    totals: { added: 1, failed: 1, succeeded: 0 },
    counts: { dead: 1, queued: 0, scheduled: 0 },
  })
  expect(await allKeys(queue, {})).toEqual([job.key])
})

test('only the first step with an undo raises the format', async () => {
  const { queue, order } = shop(queues, { more: [echo] })
  await queue.add(echo, 1)
  await queue.add(order, undefined, { delay: '1m' })
  await queue.work()
  expect(await formatOf(queue)).toBe(2)
  await queue.runUntilFinished()
  expect(await formatOf(queue)).toBe(3)
})

describe('a job that sleeps', () => {
  async function asleep(options = {}) {
    const made = shop(queues, { waits: true, ...options })
    const job = await made.queue.add(made.order, 1, { key: 'o1' })
    await made.queue.work()
    return { ...made, job }
  }

  test('is cancelled at once, and undone after', async () => {
    const { queue, job, done } = await asleep()
    await job.cancel()
    expect(await job.status()).toMatchObject({ state: 'cancelled', undo: 'pending' })
    expect(await allKeys(queue, { state: 'cancelled' })).toEqual(['o1'])
    await queue.runUntilFinished()
    expect([done, (await job.status()).undo]).toEqual([UNDONE, 'done'])
  })

  test.each(['replace', 'add'])(
    'is undone before the job that %s puts under its key',
    async (how) => {
      const { queue, order, job, done } = await asleep()
      if (how === 'add') await job.cancel()
      await queue[how](order, 2, { key: 'o1' })
      expect(await job.status()).toMatchObject({ args: 2, reason: 'previous-run', undo: null })
      expect(await allKeys(queue, { state: 'queued' })).toContain('o1')
      await queue.runUntilFinished()
      expect(done).toEqual([...UNDONE, 'reserve', 'charge', 'ship'])
    },
  )

  test('is left alone by clear, and so is its undo', async () => {
    const { queue, job, done } = await asleep()
    expect(await queue.clear()).toBe(0)
    await job.cancel()
    expect(await queue.clear()).toBe(0)
    await queue.runUntilFinished()
    expect(done).toEqual(UNDONE)
  })

  test.each([0, 60_000])('begins a retention of %i ms when it is undone', async (retention) => {
    const { queue, job, done } = await asleep({ queueOptions: { retention } })
    await queue.pause()
    await job.cancel()
    await queue.advance('1h')
    expect(await job.status()).toMatchObject({ undo: 'pending' })
    await queue.resume()
    await queue.advance('59s')
    expect([done, (await job.status())?.undo]).toEqual([UNDONE, retention ? 'done' : undefined])
    await queue.advance('2s')
    expect(await job.status()).toBeNull()
  })

  test('is undone after the worker that began to has died', async () => {
    const { queue, job, done } = await asleep()
    await job.cancel()
    const line = wire(queues.backend)
    const doomed = task({
      name: 'order',
      async run(_, { step, sleep }) {
        await step.run('reserve', () => {}, { undo() {} })
        await step.run('charge', () => {}, { undo: () => sleep('1h') })
        await step.sleep('pack', '1h')
      },
    })
    const working = errorOf(queue.deploy({ redis: line.redis, tasks: [doomed] }).work())
    await queue.clock.advance(0)
    expect(await job.status()).toMatchObject({ undo: 'pending' })
    line.cut()
    await queue.clock.jump('30s')
    await finish(queue, working)
    await queue.runUntilFinished()
    expect(done).toEqual(UNDONE)
  })

  test('leaves a letter for its undos if a strike drops them', async () => {
    const { queue, job, done } = await asleep()
    await queue.strike({ task: 'order', drop: true })
    await job.cancel()
    await queue.runUntilFinished()
    expect(await job.status()).toMatchObject({ undo: 'failed' })
    await queue.restore({ task: 'order' })
    await queue.deadLetters.replay({ all: true })
    await queue.runUntilFinished()
    expect([done, (await job.status()).undo]).toEqual([UNDONE, 'done'])
  })

  test.each(['undoing', 'i:*', 't:*'])(
    'is undone after the loss of %s and a repair',
    async (lost) => {
      const { queue, job, done } = await asleep()
      await job.cancel()
      await queues.backend.client.del(await queues.backend.keys(`{${queue.name}}:${lost}`))
      await queue.repair()
      await queue.runUntilFinished()
      expect([done, (await job.status()).undo]).toEqual([UNDONE, 'done'])
    },
  )

  test('has a letter for a step that a deployment has removed, and the others are undone', async () => {
    const { queue, job } = await asleep()
    const released = []
    const changed = task({
      name: 'order',
      run: (_, { step }) => step.run('reserve', () => {}, { undo: (id) => released.push(id) }),
    })
    await job.cancel()
    await queue.deploy({ tasks: [changed] }).runUntilFinished()
    expect(released).toEqual(['r1'])
    expect(await lettersOf(queue)).toMatchObject([
      { key: 'o1', undo: 'charge', error: { name: 'StepChangedError' } },
    ])
  })

  test.each([
    { concurrency: { max: 1, by: (n) => n }, rateLimit: { max: 1, per: '1d' } },
    { fairBy: (n) => n, cooldown: { window: '1d' }, expiresIn: '1s' },
  ])('is undone at once under %o', async (options) => {
    const { queue, job, done } = await asleep({ options })
    await queue.clock.advance('1m')
    await job.cancel()
    await queue.work()
    expect(done).toEqual(UNDONE)
  })
})

test('a step that began and was not saved is undone with undefined, once its run has stopped', async () => {
  const seen = []
  const slow = task({
    name: 'slow',
    timeout: '1h',
    run: (_, { step }) =>
      step.run('charge', () => new Promise((finish) => seen.push(finish)), {
        undo: (paid) => seen.push(['undo', paid]),
      }),
  })
  const queue = queues.create({ tasks: [slow] })
  const job = await queue.add(slow)
  const working = queue.work()
  await expect.poll(() => seen.length).toBe(1)
  await job.cancel()
  expect(await queue.work()).toMatchObject({ started: 0 })
  seen[0]('c1')
  await working
  await queue.runUntilFinished()
  expect(seen.slice(1)).toEqual([['undo', undefined]])
})

describe('an undo that fails', () => {
  async function failed(options = {}) {
    const made = shop(queues, options)
    made.broken.add('ship').add('refund')
    const job = await made.queue.add(made.order)
    await made.queue.runUntilFinished()
    const [own, undo] = await lettersOf(made.queue)
    made.broken.clear()
    return { ...made, job, own, undo }
  }

  test('has its own attempts and letter, and the others still run', async () => {
    const { job, done, ids, undo } = await failed()
    expect(done).toEqual(['reserve', 'charge', 'release(r1)'])
    const refunds = ids.filter((it) => it.startsWith('refund'))
    expect(refunds).toEqual([refunds[0], refunds[0]])
    expect(await job.status()).toMatchObject({ undo: 'failed' })
    expect(undo).toMatchObject({
      key: job.key,
      undo: 'charge',
      error: { message: 'The undo of step "charge" failed: refund is down' },
      history: [1, 2].map((attempt) => ({ step: 'undo charge', attempt })),
    })
  })

  test('runs alone when its letter is replayed, and only then can the job be', async () => {
    const { queue, job, done, ids, own, undo } = await failed()
    expect(await queue.deadLetters.replay(own.id)).toMatchObject([{ outcome: 'duplicate' }])
    expect(await queue.deadLetters.replay(undo.id)).toMatchObject([{ outcome: 'added' }])
    await queue.runUntilFinished()
    expect([done.slice(3), (await job.status()).undo]).toEqual([['refund(c1)'], 'done'])
    await queue.deadLetters.replay(own.id)
    await queue.runUntilFinished()
    expect(done.slice(4)).toEqual(['reserve', 'charge', 'ship'])
    expect(new Set(ids.filter((it) => it.startsWith('charge'))).size).toBe(2)
  })

  test('no longer holds up the replay once it is purged', async () => {
    const { queue, own, undo } = await failed()
    await queue.deadLetters.purge(undo.id)
    expect(await queue.deadLetters.replay(own.id)).toMatchObject([{ outcome: 'added' }])
  })

  test("can be replayed after the job's own record and letter have gone", async () => {
    const { queue, done, own, undo } = await failed()
    await queue.deadLetters.purge(own.id)
    await queue.advance('1h')
    await queue.deadLetters.replay(undo.id)
    await queue.runUntilFinished()
    expect(done.at(-1)).toBe('refund(c1)')
  })

  test('is reported to onFailure', async () => {
    const messages = []
    const alert = task({ name: 'alert', run: ({ error }) => void messages.push(error.message) })
    await failed({ options: { onFailure: alert }, more: [alert] })
    expect(messages).toEqual(['ship is down', 'The undo of step "charge" failed: refund is down'])
  })
})

test('an occurrence undoes its own steps before the next begins', async () => {
  const { queue, order, done, broken } = shop(queues, { options: { retry: { attempts: 1 } } })
  broken.add('ship')
  const job = await queue.add(order, undefined, { every: '1m' })
  await queue.advance('30s')
  expect(await job.status()).toMatchObject({ state: 'scheduled', undo: 'done' })
  broken.clear()
  await queue.advance('1m')
  expect(done).toEqual([...UNDONE, 'reserve', 'charge', 'ship'])
  await job.cancel()
})

test('a failure that the task catches undoes nothing, and a misuse of steps does', async () => {
  const undone = []
  const job = task({
    name: 'job',
    retry: { attempts: 1 },
    async run(isMisused, { step }) {
      await step.run('charge', () => isMisused, { undo: (it) => undone.push(it) })
      await step.run('mail', () => Promise.reject(new Error('no'))).catch(() => {})
      if (isMisused) await step.run('', () => {})
    },
  })
  const queue = queues.create({ tasks: [job] })
  await queue.addMany([false, true].map((args) => ({ task: job, args })))
  await queue.runUntilFinished()
  expect(undone).toEqual([true])
})

test('an undo sees the key of its job, and logs only its own lines', async () => {
  const { lines, logger } = memoryLogger()
  const job = task({
    name: 'job',
    async run(_, { step, log, key }) {
      log.info('begun')
      await step.run('one', () => {}, { undo: () => log.info(`undoing ${key}`) })
      throw new NonRetryableError('no')
    },
  })
  const queue = queues.create({ tasks: [job], logger })
  await queue.add(job, undefined, { key: 'k' })
  await queue.runUntilFinished()
  const own = lines.map(({ message }) => message).filter((it) => /^(begun|undoing)/.test(it))
  expect(own).toEqual(['begun', 'undoing k'])
})

test('an undo that is not a function fails the job before its step runs', async () => {
  const job = task({ name: 'job', run: (_, { step }) => step.run('a', () => 1, { undo: 'b' }) })
  const queue = queues.create({ tasks: [job] })
  const added = await queue.add(job)
  await queue.runUntilFinished()
  expect((await added.status()).error.message).toMatch(/^Step "a": undo must be a function/)
})

test('the log says that a job is undone only if every undo succeeded', async () => {
  const { logger, lines } = memoryLogger()
  const { queue, order, broken } = shop(queues, { queueOptions: { logger } })
  broken.add('ship')
  await queue.add(order, undefined, { key: 'refunded' })
  await queue.runUntilFinished()
  broken.add('refund')
  await queue.add(order, undefined, { key: 'charged' })
  await queue.runUntilFinished()
  expect(lines.filter(({ message }) => message.endsWith('undone'))).toMatchObject([
    { message: 'job undone', key: 'refunded' },
    { message: 'job not wholly undone', key: 'charged', steps: ['charge'] },
  ])
})

test('the log also names an undo that failed in an earlier pass', async () => {
  const { logger, lines } = memoryLogger()
  const { queue, order, broken } = shop(queues, { queueOptions: { logger } })
  for (const name of ['ship', 'refund', 'release']) broken.add(name)
  await queue.add(order)
  await queue.runUntilFinished()
  expect(lines.filter(({ message }) => message.endsWith('undone'))).toMatchObject([
    { message: 'job not wholly undone', steps: ['charge', 'reserve'] },
  ])
})
