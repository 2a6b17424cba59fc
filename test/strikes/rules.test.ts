import * as fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import * as z from 'zod'
import { scenario } from '../limits/scenario.ts'
import { allKeys } from '../support/paging.ts'
import { useQueues } from '../support/queues.ts'
import { range } from '../support/tasks.ts'

const queues = useQueues()

/** Those of `values` that `rule` holds, as the argument `n`. */
async function held(rule, values) {
  const queue = queues.create()
  await queue.strike({ arg: 'n', ...rule })
  await queue.addMany(values.map((n) => ({ task: 'job', args: { n } })))
  return (await queue.list({ state: 'held' })).jobs.map(({ args }) => args.n)
}

describe('a rule', () => {
  test.each([
    [undefined, 2, [2]],
    ['==', 2, [2]],
    ['!=', 2, [1, 3, 10]],
    ['<', 2, [1]],
    ['<=', 2, [1, 2]],
    ['>', 2, [3, 10]],
    ['>=', 2, [2, 3, 10]],
    ['between', [2, 3], [2, 3]],
  ])('with %s %j holds %j, and never a job without the argument', async (op, value, expected) => {
    expect(await held({ op, value }, [1, 2, 3, 10, undefined])).toEqual(expected)
  })

  test('compares numbers with BigInts, and with nothing else', async () => {
    expect(await held({ value: 1 }, [1, 1n, '1', true, [1], null])).toEqual([1, 1n])
    expect(await held({ op: '<', value: 5 }, [4n, '4', null, false, Number.NaN])).toEqual([4n])
  })

  test('compares Dates with Dates and ISO times', async () => {
    const early = [new Date('2029-01-01Z'), '2030-01-01T01:00:00+02:00']
    const rest = [new Date('2031-01-01Z'), 'yesterday', 0]
    const value = new Date('2030-01-01T00:00:00Z')
    expect(await held({ op: '<', value }, [...early, ...rest])).toEqual(early)
  })

  test.each([null, false, 0, ''])('tells %j from the other empty values', async (value) => {
    expect(await held({ value }, [null, false, 0, '', undefined])).toEqual([value])
  })

  test('follows a path through objects, arrays and Maps, and not into prototypes', async () => {
    const matching = [{ 0: { id: 1 } }, [{ id: 1 }], new Map([['0', { id: 1 }]])]
    expect(await held({ arg: 'n.0.id', value: 1 }, [...matching, [], 'x', null])).toEqual(matching)
    expect(await held({ arg: 'n.constructor', op: '!=', value: 1 }, [{}])).toEqual([])
  })

  test('sees the arguments as they were added, before the schema fills them in', async () => {
    const { queue, add, timeline } = scenario(queues, {
      job: { args: z.object({ region: z.string().default('eu') }) },
    })
    await queue.strike({ arg: 'region', value: 'eu' })
    await add('job', { given: { region: 'eu' }, omitted: {} })
    await queue.runUntilFinished()
    expect(timeline()).toBe('omitted@0')
  })

  test('is restored by its entry in a snapshot, even after JSON', async () => {
    const queue = queues.create()
    await queue.strike({ arg: 'at', op: 'between', value: [new Date(0), new Date(1000)] })
    const [strike] = JSON.parse(JSON.stringify((await queue.snapshot()).strikes))
    expect(await queue.restore(strike)).toBe(true)
  })

  test.each([
    ['rule', {}],
    ['rule', { drop: true }],
    ['rule', { task: 'job', argument: 'n' }],
    ['arg', { task: 'job', value: 1 }],
    ['arg', { arg: 'a..b', value: 1 }],
    ['op', { arg: 'n', op: '=', value: 1 }],
    ['value', { arg: 'n' }],
    ['value', { arg: 'n', value: Number.NaN }],
    ['value', { arg: 'n', value: [1, 2] }],
    ['value', { arg: 'n', op: '<', value: null }],
    ['value', { arg: 'n', op: 'between', value: 1 }],
    ['value', { arg: 'n', op: 'between', value: [2, 1] }],
    ['value', { arg: 'n', op: 'between', value: [1, 'z'] }],
  ])('is refused for its %s in %j', async (field, rule) => {
    await expect(queues.create().strike(rule)).rejects.toMatchObject({ field })
  })

  test('is refused when 100 are in force', async () => {
    const queue = queues.create()
    for (const value of range(100)) await queue.strike({ arg: 'n', value })
    await expect(queue.strike({ task: 'job' })).rejects.toThrow(/100/)
  })
})

describe('any set of rules', () => {
  const numbers = fc.integer({ min: -2, max: 2 })
  const texts = fc.constantFrom('', '1', 'a', 'B', 'é')
  const values = fc.oneof(numbers, texts, fc.constantFrom(true, false, null))
  const tasks = fc.constantFrom('a', 'b')
  const pairs = (of) => fc.tuple(of, of).map(([x, y]) => (x <= y ? [x, y] : [y, x]))
  const conditions = fc.oneof(
    fc.record({ op: fc.constantFrom('==', '!='), value: values }),
    fc.record({ op: fc.constantFrom('<', '<=', '>', '>='), value: fc.oneof(numbers, texts) }),
    fc.record({ op: fc.constant('between'), value: fc.oneof(pairs(numbers), pairs(texts)) }),
  )
  const rules = fc
    .tuple(fc.option(tasks, { nil: undefined, freq: 2 }), fc.constantFrom('x', 'y'), conditions)
    .map(([task, arg, condition]) => ({ task, arg, ...condition }))
  const ruleSets = fc.uniqueArray(
    fc.tuple(fc.oneof(rules, rules, fc.record({ task: tasks })), fc.boolean()),
    {
      minLength: 1,
      maxLength: 3,
      selector: ([rule]) => JSON.stringify(rule),
    },
  )
  const jobLists = fc.array(
    fc.record({ task: tasks, args: fc.record({ x: values, y: values }, { requiredKeys: [] }) }),
    { minLength: 8, maxLength: 16 },
  )

  const OPERATORS = {
    '==': (a, b) => a === b,
    '!=': (a, b) => a !== b,
    '<': (a, b) => typeof a === typeof b && a < b,
    '<=': (a, b) => typeof a === typeof b && a <= b,
    '>': (a, b) => typeof a === typeof b && a > b,
    '>=': (a, b) => typeof a === typeof b && a >= b,
    between: (a, [low, high]) => typeof a === typeof low && low <= a && a <= high,
  }
  const matches = ({ task, arg, op, value }, job) =>
    (!task || task === job.task) &&
    (!arg || (arg in job.args && OPERATORS[op](job.args[arg], value)))

  test('holds, drops and runs the jobs that a plain matcher says', async () => {
    const { queue } = scenario(queues, { a: {}, b: {} })
    const property = fc.asyncProperty(ruleSets, jobLists, fc.nat(16), async (set, list, early) => {
      const jobs = list.map((job, n) => ({ ...job, key: `k${n}` }))
      const fateOf = (job) => {
        const drops = set.filter(([rule]) => matches(rule, job)).map(([, drop]) => drop)
        return drops.includes(true) ? 'cancelled' : drops.length > 0 ? 'held' : 'completed'
      }
      const expectState = async (state, fates) =>
        expect((await allKeys(queue, { state })).sort(), state).toEqual(
          jobs
            .filter((job) => fates.includes(fateOf(job)))
            .map(({ key }) => key)
            .sort(),
        )
      // What the last case left passes its retention.
      await queue.clock.jump('1h')
      try {
        await queue.addMany(jobs.slice(0, early))
        for (const [rule, drop] of set) await queue.strike({ ...rule, drop })
        await queue.addMany(jobs.slice(early))
        await queue.dispatch({ concurrency: 100 })
        for (const state of ['held', 'cancelled', 'completed']) await expectState(state, [state])
      } finally {
        for (const [rule] of set) await queue.restore(rule)
        await queue.dispatch({ concurrency: 100 })
      }
      await expectState('completed', ['completed', 'held'])
    })
    await fc.assert(property, { seed: 20_300_107, numRuns: 40 })
  })
})
