import { describe, expect, test, vi } from 'vitest'
import { dependency, NonRetryableError } from '../../src/index.ts'
import { createTestContext, createTestQueue } from '../../src/node/testing/index.ts'

describe('a test context', () => {
  test('has the facts that it is given', () => {
    const facts = { key: 'k', task: 'job', attempt: 2, redelivered: true, env: { REGION: 'eu' } }
    const ctx = createTestContext({ ...facts, attempts: 2 })
    expect(ctx).toMatchObject(facts)
    expect(ctx.willRetry(new Error())).toBe(false)
    const errors = [new Error(), new NonRetryableError()]
    expect(errors.map(createTestContext().willRetry)).toEqual([true, false])
  })

  test('records progress, logs and what should repeat', () => {
    const { progress, log, repeat, recorded } = createTestContext()
    progress.setTotal(3)
    progress.increment()
    log.warn('slow', { ms: 5 })
    repeat.after('1m')
    repeat.withArgs({ page: 2 })
    expect(recorded).toMatchObject({
      progress: { current: 1, total: 3 },
      logs: [{ level: 'warn', message: 'slow', fields: { ms: 5 } }],
      repeat: { after: 60_000, args: { page: 2 } },
    })
    repeat.stop()
    expect(recorded.repeat).toEqual({ stop: true })
  })

  test('sleeps at once, and counts that against the timeout', async () => {
    const ctx = createTestContext({ timeout: '2h' })
    await ctx.sleep('1h')
    expect([ctx.timeout.remaining(), ctx.timeout.extend('1s')]).toEqual([3_600_000, 3_601_000])
  })

  test('fires its signal on cancel', async () => {
    const ctx = createTestContext()
    const sleeping = ctx.sleep('1h')
    ctx.cancel()
    await expect(sleeping).rejects.toMatchObject({ name: 'JobCancelledError' })
    expect(ctx.signal.aborted).toBe(true)
  })

  test('makes, overrides and disposes of dependencies', async () => {
    const dispose = vi.fn()
    const url = dependency(() => 'real')
    const db = dependency(async (ctx) => `db at ${await ctx.use(url)}`, { dispose })
    const ctx = createTestContext()
    ctx.override(url, 'fake')
    expect(await ctx.use(db)).toBe('db at fake')
    await ctx.dispose()
    expect(dispose.mock.calls).toEqual([['db at fake', undefined]])
  })

  test('adds jobs to the queue that it is given, or to one of its own', async () => {
    const queue = createTestQueue()
    await createTestContext({ queue }).queue.add('next', {}, { key: 'a' })
    await createTestContext().queue.add('next', {}, { key: 'b' })
    expect(await queue.scheduled()).toMatchObject([{ key: 'a' }])
  })
})
