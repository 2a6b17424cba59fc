// Parallel branches that await other things than steps. Those waits are real, as a user's are.
import { setTimeout as delay } from 'node:timers/promises'
import { describe, expect, test } from 'vitest'
import { dependency, task } from '../../src/index.ts'
import { echo, eventually, memoryLogger, range } from '../support/tasks.ts'
import { flowOf, resultNow, useFlows } from './flows.ts'

const { queues, start, ended, dieWorking } = useFlows()
const MIXED_UP = {
  state: 'failed',
  error: { name: 'StepChangedError', message: expect.stringMatching(/"save".*name of its own/) },
}

async function* rows(count) {
  yield* range(count)
}

/** Runs `body` and sleeps, so that the result is that of a later pass. `body` gets the pass's number. */
function twice(body, options = {}) {
  let pass = 0
  const run = async (step, ctx) => {
    const result = await body(step, pass++, ctx)
    await step.sleep('nap', '1h')
    return result
  }
  return ended(run, {}, options)
}

const JOINS = {
  'Promise.all': (branch) => Promise.all(['a', 'b'].map(branch)),
  'one await after another': async (branch) => {
    const [a, b] = ['a', 'b'].map(branch)
    return [await a, await b]
  },
  'a callback': (branch) =>
    new Promise((resolve) => {
      const results = {}
      for (const item of ['a', 'b'])
        branch(item).then((value) => {
          results[item] = value
          if (results.a && results.b) resolve([results.a, results.b])
        })
    }),
}

describe.each(Object.entries(JOINS))('joined by %s', (_, join) => {
  test.each([
    ['rows', async (item) => Array.fromAsync(rows(item === 'a' ? 200 : 1))],
    ['a timer', (item) => delay(item === 'a' ? 40 : 1)],
  ])('chains get their own results with %s between steps', async (_, between) => {
    const status = await twice((step) =>
      join(async (item) => {
        await step.run('load', () => item === 'b' && delay(250))
        await between(item)
        return step.run('save', () => item)
      }),
    )
    expect(status).toMatchObject({ state: 'completed', result: ['a', 'b'] })
  })

  test.each([false, true])(
    'branches that change places fail the job (replaySteps: %s)',
    async (replaySteps) => {
      const body = (step, pass) =>
        join(async (item) => {
          await delay((item === 'a') === (pass === 0) ? 1 : 150)
          return step.run('save', () => item)
        })
      expect(await twice(body, { replaySteps })).toMatchObject(MIXED_UP)
    },
  )

  test.each([
    ['names of their own', (step, item) => step.run(`save ${item}`, () => item)],
    ['the same result', (step, item) => step.run('save', () => {}).then(() => item)],
  ])('branches may change places if their steps have %s', async (_, save) => {
    const status = await twice((step, pass) =>
      join(async (item) => {
        await delay((item === 'a') === (pass === 0) ? 1 : 60)
        return save(step, item)
      }),
    )
    expect(status).toMatchObject({ state: 'completed', result: ['a', 'b'] })
  })
})

describe.each([false, true])('one name serves (replaySteps: %s)', (replaySteps) => {
  async function loop(step, items = range(4)) {
    const values = []
    for (const n of items) values.push(await delay(2).then(() => step.run('same', () => n)))
    return values
  }
  async function pool(step) {
    const [items, values] = [range(4), []]
    const work = async () => {
      while (items.length > 0) {
        const n = items.shift()
        values[n] = await step.run('same', () => n)
      }
    }
    await Promise.all([work(), work()])
    return values
  }
  async function chain(step, n) {
    const loaded = await step.run('same', () => delay(9 - 3 * n, n))
    return step.run('same', () => loaded)
  }
  test.each([
    ['a loop with real waits', loop],
    [
      'such a loop in a callback',
      (step) => new Promise((done) => loop(step).then((it) => done(it))),
    ],
    ['a map', (step) => Promise.all(range(4, (n) => step.run('same', () => n)))],
    ['a chain for each item', (step) => Promise.all(range(4, (n) => chain(step, n)))],
    ['a pool', pool],
    [
      'chains in a race that begins after a real wait',
      async (step) => {
        await delay(1)
        const chains = range(4, (n) => chain(step, n))
        await Promise.race(chains)
        return Promise.all(chains)
      },
    ],
  ])('%s', async (_, body) => {
    const status = await twice((step) => body(step), { replaySteps })
    expect(status).toMatchObject({ state: 'completed', result: range(4) })
  })
})

test.each([
  [false, { state: 'completed', result: [0, 1] }],
  [true, MIXED_UP],
])(
  'branches that race to one name and keep their order (replaySteps: %s)',
  async (replaySteps, expected) => {
    const save = (step, n) => delay(1 + 100 * n).then(() => step.run('save', () => delay(200, n)))
    const body = (step) => Promise.all(range(2, (n) => save(step, n)))
    expect(await twice(body, { replaySteps })).toMatchObject(expected)
  },
)

// V8's stack shows every branch of a race as the code that awaits the race.
const RACES = {
  'Promise.race': (branch) => Promise.race(['a', 'b'].map(branch)),
  'Promise.any': (branch) => Promise.any(['a', 'b'].map(branch)),
  'a race by hand': (branch) =>
    new Promise((resolve) => {
      for (const item of ['a', 'b']) branch(item).then(resolve)
    }),
  'a race in a Promise.all': async (branch) =>
    (await Promise.all([Promise.race(['a', 'b'].map(branch))]))[0],
  'a race of Promise.alls': async (branch) =>
    (await Promise.race(['a', 'b'].map((item) => Promise.all([branch(item)]))))[0],
}

describe.each(Object.entries(RACES))('the branches of %s that change places', (_, race) => {
  const racing = (save) => (step, pass) =>
    race(async (item) => {
      await delay((item === 'a') === (pass === 0) ? 1 : 100)
      return [item, await save(step, item)]
    })

  test.each([
    ['while both steps run', 200],
    ['though only the winner had reached its step', 0],
  ])('fail the job, %s', async (_, takes) => {
    const body = racing((step, item) => step.run('save', () => delay(takes, item)))
    expect(await twice(body)).toMatchObject(MIXED_UP)
  })

  test('keep their winner if their steps have names of their own', async () => {
    const body = racing((step, item) => step.run(`save ${item}`, () => delay(200, item)))
    expect(await twice(body)).toMatchObject({ state: 'completed', result: ['a', 'a'] })
  })

  test("never undo with each other's results", async () => {
    const undone = []
    const body = racing((step, item) =>
      step.run('save', () => delay(200, item), { undo: (saved) => undone.push([item, saved]) }),
    )
    expect(await twice(body)).toMatchObject({ ...MIXED_UP, undo: 'failed' })
    expect(undone).toEqual([])
  })
})

test.each([
  [
    'has not awaited the first',
    async (step) => {
      const started = []
      for (const n of range(2)) {
        await delay(2)
        started.push(step.run('same', () => delay(50, n)).then((it) => it))
      }
      return Promise.all(started)
    },
  ],
  [
    'has seen the first lose a race',
    async (step) => {
      const values = []
      for (const n of range(2)) {
        await delay(2)
        values.push(await Promise.race([step.sleep('limit', '1d'), step.run('same', () => n)]))
      }
      return values
    },
  ],
])('a branch may use a name again when it %s', async (_, body) => {
  expect(await twice(body)).toMatchObject({ state: 'completed', result: [0, 1] })
})

describe('a job whose steps follow real waits is held up for a rival', () => {
  /** How many of its saved steps were slow to answer. `run` is given a function that takes a step and sleeps. */
  async function holdsOf(run) {
    let holds = 0
    const save = async (step, name) => {
      const calledAt = performance.now()
      let isSaved = true
      await step.run(name, () => {
        isSaved = false
      })
      if (isSaved && performance.now() - calledAt > 490) holds++
      await step.sleep(`after ${name}`, '1h')
    }
    const slowly = task({ name: 'slowly', run: run(save) })
    const queue = queues.create({ tasks: [slowly] })
    const job = await queue.add(slowly)
    await queue.runUntilFinished()
    expect((await job.status()).state).toBe('completed')
    return holds
  }
  const loop = (save) =>
    async function run(_, { step }) {
      for (const n of range(4)) {
        await delay(1)
        await save(step, `save ${n}`)
      }
    }

  test("never, if the task's own function calls them", async () => {
    expect(await holdsOf(loop)).toBe(0)
  })

  test.each([
    ['a helper', (helper) => async (_, ctx) => void (await helper(_, ctx))],
    [
      'a callback',
      (helper) => (_, ctx) => new Promise((done) => helper(_, ctx).then(() => done())),
    ],
  ])('once, and not in every pass, if %s does', async (_, wrap) => {
    expect(await holdsOf((save) => wrap(loop(save)))).toBe(1)
  })
})

// Nothing is saved of a step before it ends, so the next pass has nothing to compare its call with.
test.fails('branches that a crash cuts off, and that change places, never share an id', async () => {
  const ids = { a: new Set(), b: new Set() }
  let [passes, line] = [0, undefined]
  const { queue } = await start((step) => {
    const isFirst = passes++ === 0
    return JOINS['Promise.all'](async (item) => {
      await delay((item === 'a') === isFirst ? 1 : 60)
      await step.run('save', ({ id }) => {
        ids[item].add(id)
        line.cut()
      })
    })
  })
  await dieWorking(queue, {}, (wired) => {
    line = wired
  })
  await queue.runUntilFinished()
  expect(ids.a.intersection(ids.b).size).toBe(0)
})

test('a step that a deployment adds above branches leaves them in their order', async () => {
  const chains = (step) =>
    Promise.all(
      range(2, async (n) => {
        await step.run('load', () => n === 1 && delay(250))
        await delay(n === 0 ? 40 : 1)
        return step.run('save', () => n)
      }),
    ).then((saved) => step.sleep('nap', '1h').then(() => saved))
  const { queue, job } = await start(chains)
  await queue.advance(0)
  const added = flowOf((step) => step.run('new', () => {}).then(() => chains(step)))
  await queue.deploy({ tasks: [added] }).advance('1h')
  expect(await resultNow(job)).toEqual([0, 1])
})

test('a deployment may move a loop into a branch', async () => {
  async function loop(step) {
    const values = []
    for (const n of range(3)) {
      await delay(1)
      values.push(await step.run('same', () => n))
    }
    await step.sleep('nap', '1h')
    return values
  }
  const { queue, job } = await start(loop)
  await queue.advance(0)
  const moved = flowOf((step) => Promise.all([step.run('new', () => 'new'), loop(step)]))
  await queue.deploy({ tasks: [moved] }).advance('1h')
  expect(await resultNow(job)).toEqual(['new', range(3)])
})

describe('a branch that is slow to reach its step', () => {
  const slow = dependency(() => delay(100))
  const WAITS = [
    ['ctx.use', (_, ctx) => ctx.use(slow)],
    ['ctx.sleep', (_, ctx) => ctx.sleep('5s')],
    ['a timer', () => delay(100)],
    ['a step and a timer', (step) => step.run('first', () => {}).then(() => delay(50))],
  ]

  test.each(WAITS)('runs it beside a long wait, after %s', async (_, wait) => {
    let asked = 0
    const { queue, job } = await start((step, ctx) =>
      Promise.all([
        step.waitFor('answer', 'note', { timeout: '7d' }),
        wait(step, ctx).then(() => step.run('ask', () => ++asked)),
      ]),
    )
    await queue.advance('1m')
    expect([asked, (await job.status()).reason]).toEqual([1, 'message'])
  })

  test.each(WAITS)('wins its race with a sleep on every pass, after %s', async (_, wait) => {
    const { lines, logger } = memoryLogger()
    const body = (step, _, ctx) =>
      Promise.race([
        step.sleep('limit', '10m').then(() => 'late'),
        wait(step, ctx).then(() => step.run('work', () => 'done')),
      ])
    expect(await twice(body, { logger })).toMatchObject({ state: 'completed', result: 'done' })
    expect(lines.filter(({ level }) => level === 'warn')).toEqual([])
  })

  test('loses its race with a sleep that is shorter', async () => {
    const { result } = await ended((step, ctx) =>
      Promise.race([
        step.sleep('limit', '1s').then(() => 'late'),
        ctx.sleep('5s').then(() => 'done'),
      ]),
    )
    expect(result).toBe('late')
  })

  test('wakes its job if that has parked', async () => {
    const { promise: reached, resolve } = Promise.withResolvers()
    let asked = 0
    const { queue } = await start((step) => {
      delay(100).then(() => resolve(void step.run('ask', () => ++asked)))
      return step.waitFor('answer', 'note', { timeout: '7d' })
    })
    await queue.advance(0)
    await reached
    await queue.advance('1m')
    expect(asked).toBe(1)
  })

  test('is reported if its job has parked, and is waited for from then on', async () => {
    const { lines, logger } = memoryLogger()
    const asked = []
    const run = (step, { key }) => {
      delay(100).then(() => step.run('ask', () => asked.push(key)))
      return step.waitFor('answer', 'note', { timeout: '7d' })
    }
    const { queue, flow } = await start(run, {}, { logger })
    await queue.advance(0)
    await eventually(() =>
      expect(lines).toContainEqual(expect.objectContaining({ level: 'warn', step: 'ask' })),
    )
    await queue.add(flow, undefined, { key: 'next' })
    await queue.advance(0)
    expect(asked).toContain('next')
  })
})

describe('a task that returns', () => {
  async function warningsOf(run) {
    const { lines, logger } = memoryLogger()
    expect((await ended(run, {}, { logger })).state).toBe('completed')
    return () => lines.filter((it) => it.level === 'warn').flatMap((it) => it.steps ?? it.step)
  }
  const each = (body) => (step) => range(2).forEach((n) => void body(step, n))

  test.each([
    ['calls in forEach', each(async (step, n) => step.call('loose', echo, n))],
    ['a call that nothing awaits', (step) => void step.call('loose', echo, 1)],
    ['a sleep before more work', each(async (step) => void (await step.sleep('loose', '1s')))],
    ['a chain', each((step) => step.run('loose', () => {}).then(() => step.run('next', () => {})))],
    ['a step yet to be called', (step) => void delay(20).then(() => step.run('loose', () => {}))],
  ])('is warned of %s', async (_, run) => {
    const warnings = await warningsOf(run)
    await eventually(() => expect(warnings()).toEqual(['loose']))
  })

  test.each([
    ['a run that nothing awaits', (step) => void step.run('done', () => {})],
    [
      'the loser of a race',
      (step) => Promise.race([step.sleep('a', '1s'), step.call('b', echo, 1, { delay: '1d' })]),
    ],
    [
      'a loser that went on',
      async (step) => {
        const loser = async () => {
          await step.sleep('b', '2s')
          await step.sleep('c', '1d')
        }
        await Promise.race([step.sleep('a', '1s'), loser()])
        await step.sleep('d', '1m')
      },
    ],
  ])('is not warned of %s', async (_, run) => {
    expect((await warningsOf(run))()).toEqual([])
  })
})
