import { describe, expect, test } from 'vitest'
import { useQueues } from '../support/queues.ts'
import { scenario } from './scenario.ts'

const queues = useQueues()
const cooling = (cooldown, options = {}) => scenario(queues, { job: { cooldown, ...options } })
const dropped = { state: 'cancelled', reason: 'cooldown' }

describe('a cooldown from the start', () => {
  test('runs the first job, and cancels the others until the window ends', async () => {
    const { queue, add, timeline } = cooling({ window: '10s' })
    await add('job', { a: {}, b: {} })
    await queue.advance(9999)
    expect(await add('job', { c: {} })).toMatchObject([{ outcome: 'dropped' }])
    await queue.advance(1)
    expect(await add('job', { d: {} })).toMatchObject([{ outcome: 'added' }])
    await queue.runUntilFinished()
    expect(timeline()).toBe('a@0 d@10')
    expect([await queue.get('b'), await queue.get('c')]).toMatchObject([dropped, dropped])
  })

  test('judges a delayed job when it is due', async () => {
    const { queue, add, timeline } = cooling({ window: '10s' })
    await add('job', { a: {} })
    await queue.advance('1s')
    await queue.add('job', {}, { key: 'inside', delay: '5s' })
    await queue.add('job', {}, { key: 'after', delay: '9s' })
    await queue.runUntilFinished()
    expect(timeline()).toBe('a@0 after@10')
  })

  test('lets the job that opened the window retry, without extending it', async () => {
    const { queue, add, timeline } = cooling({ window: '10s' })
    await add('job', { a: { fails: 2 } })
    await queue.add('job', {}, { key: 'b', delay: '10s' })
    await queue.runUntilFinished()
    expect(timeline()).toBe('a@0 a@1 a@3 b@10')
  })

  test('has a window for each bucket, which a scope shares', async () => {
    const cooldown = { window: '10s', by: 'user', scope: 'notify' }
    const { queue, add, timeline } = scenario(queues, { mail: { cooldown }, sms: { cooldown } })
    await add('mail', { a: { user: 1 } })
    await queue.advance('1s')
    await add('sms', { b: { user: 1 }, c: { user: 2 } })
    await queue.runUntilFinished()
    expect(timeline()).toBe('a@0 c@1')
  })

  test('opens no window for a job that another cooldown cancels', async () => {
    const { queue, add, timeline } = cooling([{ window: '5s' }, { window: '1m', by: 'user' }])
    await add('job', { a: { user: 1 }, b: { user: 2 } })
    await queue.advance('5s')
    await add('job', { c: { user: 1 }, d: { user: 2 } })
    await queue.runUntilFinished()
    expect(timeline()).toBe('a@0 d@5')
  })

  test('keeps the result of the job that ran when its key is added again', async () => {
    const { queue } = cooling({ window: '1m' }, { run: () => 'sent' })
    const first = await queue.add('job', {}, { key: 'k' })
    await queue.advance('1s')
    expect((await queue.add('job', {}, { key: 'k' })).outcome).toBe('dropped')
    expect(await first.result()).toBe('sent')
  })

  test('does not lose a dead letter that is replayed inside the window', async () => {
    const { queue, add } = cooling({ window: '1h' }, { retry: { attempts: 1 } })
    await add('job', { a: { fails: 1 } })
    await queue.advance('1s')
    await queue.deadLetters.replay({ all: true })
    await queue.advance('1s')
    // Either it ran and failed again, or its letter is still there to be replayed later.
    expect((await queue.snapshot()).counts.dead).toBe(1)
  })
})

describe('a cooldown from success', () => {
  const cooldown = { window: '10s', from: 'success' }

  test('has others wait for the outcome, and opens when the run succeeds', async () => {
    const { queue, add, timeline } = cooling(cooldown)
    await add('job', { a: { takes: '5s' }, b: {} })
    await queue.advance('1s')
    expect(await queue.get('b')).toMatchObject({ state: 'queued', reason: 'cooldown' })
    await queue.add('job', {}, { key: 'c', delay: '13s' })
    await queue.add('job', {}, { key: 'd', delay: '14s' })
    await queue.runUntilFinished()
    expect(timeline()).toBe('a@0 d@15')
    expect(await queue.get('b')).toMatchObject(dropped)
  })

  test('opens no window after a failure', async () => {
    const { queue, add, timeline } = cooling(
      { ...cooldown, by: 'user' },
      { retry: { attempts: 1 } },
    )
    await add('job', { a: { takes: '5s', fails: 1 }, b: {}, c: {} })
    await queue.runUntilFinished()
    expect(timeline()).toBe('a@0 b@5')
    expect(await queue.get('c')).toMatchObject(dropped)
  })

  test('opens no window after a crash', async () => {
    const { queue, add, timeline, claimAndDie } = cooling(cooldown, {
      timeout: '1m',
      redeliveries: 0,
    })
    await add('job', { a: { takes: '50s' }, b: {} })
    await claimAndDie()
    await queue.advance('40s')
    expect(timeline()).toBe('a@0 b@30')
  })
})
