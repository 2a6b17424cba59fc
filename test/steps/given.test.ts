// What a step is given, what a job has accepted, and what a step does through `ctx`.
import { describe, expect, test } from 'vitest'
import { z } from 'zod'
import { dependency, message, task } from '../../src/index.ts'
import { echo, range, recorder } from '../support/tasks.ts'
import { fail, flowOf, ONCE, resultNow, useFlows } from './flows.ts'

const { queues, start, ended } = useFlows()

test.each([
  ['call', (step, of, args) => step.call('page', of, args)],
  ['all', (step, of, args) => step.all('page', [{ task: of, args }])],
  ['add', (step, of, args) => step.add('page', of, args)],
])('step.%s takes its arguments at the call', async (_, give) => {
  const { task: child, seen } = recorder()
  const run = (step) => {
    const [query, pages] = [{ page: 1 }, []]
    for (; query.page < 4; query.page++) pages.push(give(step, child, query))
    return Promise.all(pages)
  }
  await ended(run, {}, { tasks: [child] })
  expect(seen.map(({ page }) => page).sort()).toEqual([1, 2, 3])
})

describe('a misuse fails the job', () => {
  const swallow = async (work) => {
    try {
      await work()
    } catch {}
  }
  const MISUSED = { state: 'failed', attempt: 1, error: { name: 'ValidationError' } }

  test.each([
    [
      'inside a step',
      (step) => step.run('outer', () => swallow(() => step.run('inner', () => {}))),
    ],
    ['with no name', (step) => step.run('', () => {})],
    ['with a bad length', (step) => step.sleep('nap', -1)],
    ['with no function', (step) => step.run('work')],
    ['with no timeout', (step) => step.waitFor('answer', 'note')],
    ['with a bad option', (step) => step.call('child', echo, 1, { key: 'mine' })],
  ])('when the task catches a step %s', async (_, misuse) => {
    const status = await ended((step) => swallow(() => misuse(step)))
    expect(status).toMatchObject({ ...MISUSED, steps: [] })
  })

  test('when middleware catches it', async () => {
    const middleware = [(_, next) => swallow(next)]
    expect(await ended((step) => step.sleep('nap', -1), {}, { middleware })).toMatchObject(MISUSED)
  })

  test.each([
    ['before', (misuse, next) => misuse().then(next)],
    ['after', (misuse, next) => next().then(misuse)],
  ])("when it is middleware's own, %s the task", async (_, order) => {
    const middleware = [(ctx, next) => order(() => swallow(() => ctx.step.sleep('nap', 1)), next)]
    expect(await ended(() => {}, {}, { middleware })).toMatchObject(MISUSED)
  })
})

test.each([
  ['sleep', (step, left) => step.sleep('until', left)],
  ['waitFor', (step, left) => step.waitFor('until', 'note', { timeout: left })],
  ['call', (step, left) => step.call('until', echo, 1, { delay: left })],
  ['run', (step, left) => step.run('until', () => {}, { timeout: left })],
  ['add', (step, left) => step.add('until', echo, 1, { delay: left })],
])('what a begun step.%s was given is not checked again', async (_, begin) => {
  const { queue, job } = await start(async (step) => {
    await begin(step, Date.parse('2030-01-07T01:00:00Z') - queue.clock.now())
    await step.sleep('later', '2h')
  })
  await queue.runUntilFinished()
  expect((await job.status()).state).toBe('completed')
})

describe('under a newer schema', () => {
  const before = z.object({ by: z.string(), at: z.coerce.date(), level: z.int().default(1) })
  const added = { team: z.string().default('core') }
  const SCHEMAS = [
    ['that takes it', before.extend(added)],
    ['that refuses it', before.extend({ ...added, by: z.email() })],
  ]
  const given = { by: 'Ada', at: 5 }
  const kept = { by: 'Ada', at: new Date(5), level: 1, team: 'core' }

  test.each(SCHEMAS)('%s, a job keeps its message and gains defaults', async (_, after) => {
    const waiting = (schema) => async (step) => {
      const { data } = await step.waitFor('review', message('ok', schema), { timeout: '1d' })
      return step.sleep('nap', '1h').then(() => data)
    }
    const { queue, job } = await start(waiting(before))
    await queue.send('job', 'ok', given)
    await queue.advance(0)
    await queue.deploy({ tasks: [flowOf(waiting(after))] }).advance('1h')
    expect(await resultNow(job)).toEqual(kept)
  })

  const napping = (args) =>
    task({ name: 'nap', args, run: (it, { step }) => step.sleep('nap', '1h').then(() => it) })

  test.each(SCHEMAS)('%s, a job keeps its arguments and gains defaults', async (_, after) => {
    const queue = queues.create({ tasks: [napping(before)] })
    const job = await queue.add('nap', given)
    await queue.advance(0)
    await queue.deploy({ tasks: [napping(after)] }).advance('1h')
    expect(await resultNow(job)).toEqual(kept)
  })

  test('arguments that replace those of a parked job must fit', async () => {
    const queue = queues.create({ tasks: [napping(before)] })
    await queue.add('nap', given, { key: 'job', every: '1d' })
    await queue.advance(0)
    await queue.deploy({ tasks: [] }).replace('nap', 'nonsense', { key: 'job', every: '1d' })
    await queue.advance('2h')
    expect((await queue.deadLetters.list()).letters).toMatchObject([
      { error: { name: 'ValidationError' } },
    ])
  })
})

describe.each([false, true])(
  'a step saves what it does through ctx (replaySteps: %s)',
  (replaySteps) => {
    test('progress, without that of attempts that failed', async () => {
      const run = async (step, { progress }) => {
        await step.run('count', () => progress.setTotal(12))
        for (const n of range(6)) {
          progress.increment()
          await step.run('work', ({ attempt }) => {
            progress.increment()
            progress.setMessage(`item ${n}`)
            if (n === 2 && attempt === 1) fail()
          })
          await step.sleep('nap', '1m')
        }
      }
      const { progress } = await ended(run, {}, { replaySteps })
      expect(progress).toEqual({ current: 12, total: 12, message: 'item 5' })
    })

    test('what follows the job', async () => {
      const seen = []
      const run = async (step, { args = 0, repeat }) => {
        await step.run('plan', () => {
          seen.push(args)
          repeat.withArgs(args + 1)
          if (args < 2) repeat.after('1h')
        })
        await step.sleep('nap', '1m')
      }
      await ended(run, {}, { replaySteps })
      expect(seen).toEqual([0, 1, 2])
    })
  },
)

test('the next occurrence has its arguments after a misuse too', async () => {
  const seen = []
  await ended((step, { args, repeat }) => {
    if (seen.push(args) > 1) return
    repeat.after('1h')
    repeat.withArgs('next')
    return step.sleep('nap', -1)
  })
  expect(seen).toEqual([undefined, 'next'])
})

test("a dependency that a step has made may report the step's progress", async () => {
  const counter = dependency((ctx) => () => ctx.progress.increment())
  const { progress } = await ended(async (step, ctx) => {
    await step.run('work', async () => (await ctx.use(counter))(), ONCE)
    await step.sleep('nap', '1m')
  })
  expect(progress.current).toBe(1)
})
