// Steps in tickwork/testing.
import { describe, expect, test } from 'vitest'
import { batchTask, JobFailedError, task } from '../../src/index.ts'
import { createTestContext, createTestQueue } from '../../src/node/testing/index.ts'
import { batch, echo, errorOf, range } from '../support/tasks.ts'
import { fail, useFlows } from './flows.ts'

const { ended } = useFlows()

describe('replaySteps', () => {
  test.each([
    [false, 1],
    [true, 4],
  ])('%s gives three steps %i passes', async (replaySteps, expected) => {
    let [passes, calls] = [0, 0]
    const run = async (step) => {
      passes++
      for (const _ of range(3)) await step.run('a', () => ++calls)
    }
    expect(await ended(run, {}, { replaySteps })).toMatchObject({ state: 'completed', attempt: 1 })
    expect([passes, calls]).toEqual([expected, 3])
  })

  test.each([
    ['another step', (step) => step.run('right', () => {}), /"right".*"left".*"first"/],
    ['no step', () => {}, /no step.*"left".*"first"/],
  ])('reports a pass that calls %s', async (_, other, pattern) => {
    let turns = 0
    const run = async (step) => {
      await step.run('first', () => {})
      await (turns++ === 0 ? step.run('left', () => {}) : other(step))
    }
    const { error } = await ended(run, {}, { replaySteps: true })
    expect(error).toMatchObject({
      name: 'StepChangedError',
      message: expect.stringMatching(pattern),
    })
  })

  test('does not hold one occurrence to the steps of the last', async () => {
    const ran = []
    const daily = task({
      name: 'daily',
      every: '1d',
      run: (_, { step, dueAt }) => step.run(`day ${+dueAt}`, () => ran.push(1)),
    })
    const queue = createTestQueue({ tasks: [daily], replaySteps: true })
    await queue.runAtMost({ daily: 3 })
    expect([ran.length, (await queue.snapshot()).counts.dead]).toEqual([3, 0])
  })

  test('must be a flag', () => {
    expect(() => createTestQueue({ replaySteps: 'yes' })).toThrow(/replaySteps/)
  })
})

describe("a test context's steps", () => {
  test('run at once, and never wait', async () => {
    const { step } = createTestContext()
    const ids = [await step.run('a', ({ id }) => id), await step.run('a', ({ id }) => id)]
    expect(ids[0]).not.toBe(ids[1])
    expect(await step.sleep('nap', '30d')).toBeUndefined()
    expect(await step.waitFor('answer', 'note', { timeout: '7d' })).toBeNull()
    await expect(step.run('row', () => new (class Row {})())).rejects.toThrow(/result/)
  })

  test('call children directly', async () => {
    const { step } = createTestContext()
    const broken = task({ name: 'broken', run: () => fail() })
    const double = batchTask({
      name: 'double',
      batch: { max: 5, wait: '1s' },
      run: (items) => items.map((n) => n * 2),
    })
    expect(await step.call('one', echo, 1)).toBe(1)
    expect(await step.all('all', batch(double, 3))).toEqual([0, 2, 4])
    expect(await step.all('all', [{ task: broken }], { settle: true })).toMatchObject([
      { status: 'rejected', reason: { message: 'down' } },
    ])
    await expect(step.call('named', 'echo')).rejects.toThrow(/the task itself/)
  })

  const declined = () => Promise.reject(Object.assign(new RangeError('no'), { code: 'declined' }))
  const child = task({ name: 'child', retry: { attempts: 1 }, run: declined })
  test.each([
    ['run', (step) => step.run('pay', declined)],
    ['call', (step) => step.call('pay', child)],
    ['all', (step) => step.all('pay', [{ task: child }])],
  ])('throw from %s what a queue would', async (_, pay) => {
    const caught = async (step) => {
      const error = await errorOf(pay(step))
      return [
        error instanceof JobFailedError,
        error instanceof RangeError,
        error.name,
        error.details,
      ]
    }
    const { result } = await ended(caught, {}, { tasks: [child] })
    expect(result).toEqual([true, false, 'RangeError', { code: 'declined' }])
    expect(await caught({ ...createTestContext() }.step)).toEqual(result)
  })

  test('refuse what a queue would', async () => {
    const { step } = createTestContext()
    await expect(step.run('a', () => step.sleep('b', 1))).rejects.toThrow(/inside another step/)
    await expect(step.sleep('nap', -1)).rejects.toThrow(/"nap": until/)
    await expect(step.waitFor('answer', 'note')).rejects.toThrow(/"answer": timeout/)
  })

  test('accept an undo, and never run it', async () => {
    const { step } = createTestContext()
    const undone = []
    const undo = (it) => undone.push(it)
    expect(await step.run('a', () => 1, { undo })).toBe(1)
    expect(await step.call('b', echo, 2, { undo })).toBe(2)
    await expect(step.run('c', () => 1, { undo: 'no' })).rejects.toThrow(/"c": undo must be/)
    await expect(step.call('d', echo, 1, { undo: 'no' })).rejects.toThrow(/"d": undo must be/)
    expect(undone).toEqual([])
  })

  test("add to the context's queue", async () => {
    const { step, queue } = createTestContext()
    expect(await step.add('mail', echo, 1, { key: 'k' })).toEqual({ key: 'k', outcome: 'added' })
    expect(await queue.get('k')).toMatchObject({ task: 'echo', args: 1 })
  })
})
