// What a replay, or another attempt, does again.
import { describe, expect, test } from 'vitest'
import { NonRetryableError, RetryError, task } from '../../src/index.ts'
import { useQueues } from '../support/queues.ts'
import { memoryLogger, range } from '../support/tasks.ts'

const queues = useQueues()
const lettersOf = async (queue, options?) => (await queue.deadLetters.list(options)).letters

/** `act(name)` is a step's function, which throws while `broken` has its name. */
function scene(run, options = {}) {
  const [done, broken] = [[], new Set(['ship'])]
  const act = (name) => () => {
    if (broken.has(name)) throw new NonRetryableError(`${name} is down`)
    done.push(name)
    return name
  }
  const child = task({
    name: 'child',
    async run(name, { step }) {
      await step.run('prepare', act(`prepare ${name}`))
      return step.run('do', act(name))
    },
  })
  const parent = task({
    name: 'parent',
    retry: { attempts: 3, delay: '1s', jitter: false },
    run: (_, ctx) => run(ctx.step, act, ctx),
  })
  const { lines, logger } = memoryLogger()
  const queue = queues.create({ tasks: [parent, child], logger, ...options })
  async function start() {
    const job = await queue.add(parent, undefined, { key: 'p' })
    await queue.runUntilFinished()
    return job
  }
  async function replay(which, options?) {
    const replays = await queue.deadLetters.replay(which, options)
    await queue.runUntilFinished()
    return replays.map(({ outcome }) => outcome)
  }
  const warnings = () => lines.filter(({ message }) => message.includes('are forgotten'))
  return { queue, done, broken, start, replay, warnings, lines }
}

describe.each([false, true])('with replaySteps %s, a refund by hand', (replaySteps) => {
  const refundIn = (ship, wrap = (error) => error) =>
    async function run(step, act) {
      await step.run('charge', act('charge'))
      try {
        await ship(step, act)
      } catch (error) {
        await step.run('refund', act('refund'))
        throw wrap(error)
      }
    }
  const ship = (step, act) => step.run('ship', act('ship'))

  test.each([
    ['after a step', refundIn(ship)],
    ['after a child', refundIn((step) => step.call('ship', 'child', 'ship'))],
    ['after children', refundIn((step) => step.all('ship', [{ task: 'child', args: 'ship' }]))],
    ['before an error with a cause', refundIn(ship, (cause) => new Error('no', { cause }))],
  ])('%s is named by the letter and the replay, and forgotten', async (_, run) => {
    const { queue, broken, start, replay, warnings } = scene(run, { replaySteps })
    const job = await start()
    const [letter] = await lettersOf(queue, { key: 'p' })
    expect(letter).toMatchObject({ forgets: ['refund'], undo: null })
    broken.clear()
    await replay(letter.id)
    expect(warnings()).toMatchObject([{ level: 'warn', key: 'p', steps: ['refund'] }])
    expect(warnings()[0].message).toMatch(/fresh.*undo/)
    const { state, steps } = await job.status()
    expect([state, steps.map(({ name }) => name)]).toEqual(['completed', ['charge', 'ship']])
  })

  test.each([
    ['that is final', () => new NonRetryableError('no')],
    ['that is retried', () => new Error('no')],
  ])('before an unrelated error %s is kept, and the letter says to use fresh', async (_, wrap) => {
    const { queue, done, broken, start, replay, lines } = scene(refundIn(ship, wrap), {
      replaySteps,
    })
    const fields = { step: 'ship', steps: ['refund'] }
    const warning = { level: 'warn', message: expect.stringMatching(/fresh.*undo.*the cause$/) }
    const job = await start()
    broken.clear()
    for (const count of [1, 2]) {
      const logged = lines.filter(({ steps }) => steps)
      expect(logged).toMatchObject(range(count, () => ({ ...warning, ...fields })))
      const [letter] = await lettersOf(queue)
      expect(letter.history.at(-1).logs).toMatchObject([{ ...warning, fields }])
      expect([done, (await job.status()).state]).toEqual([['charge', 'refund'], 'failed'])
      await replay({ all: true }, { fresh: count === 2 })
    }
    expect(done).toEqual(['charge', 'refund', 'charge', 'ship'])
  })

  test('is charged again by a fresh replay, which has nothing to warn of', async () => {
    const { done, broken, start, replay, warnings } = scene(refundIn(ship), { replaySteps })
    await start()
    broken.clear()
    await replay({ all: true }, { fresh: true })
    expect([done, warnings()]).toEqual([['charge', 'refund', 'charge', 'ship'], []])
  })
})

test('the steps of a finally, with a sleep among them, run again after the replay', async () => {
  const { queue, done, broken, start, replay } = scene(async (step, act) => {
    try {
      await step.run('ship', act('ship'))
    } finally {
      await step.sleep('settle', '1h')
      await step.run('unlock', act('unlock'))
    }
  })
  await start()
  expect(await lettersOf(queue)).toMatchObject([{ forgets: ['settle', 'unlock'] }])
  broken.clear()
  await replay({ all: true })
  expect(done).toEqual(['unlock', 'ship', 'unlock'])
})

test('a parallel step that merely ended after the failure stays saved', async () => {
  const { queue, done, broken, start, replay, warnings } = scene(async (step, act, { sleep }) => {
    const slow = step.run('invoice', () => sleep('5s').then(act('invoice')))
    try {
      await step.run('ship', act('ship'))
    } finally {
      await slow
    }
  })
  await start()
  expect(await lettersOf(queue)).toMatchObject([{ forgets: [] }])
  broken.clear()
  await replay({ all: true })
  expect([done, warnings()]).toEqual([['invoice', 'ship'], []])
})

describe.each([
  ['step.call', (step) => step.call('one', 'child', 'ship'), 'ship'],
  [
    'step.all',
    (step) =>
      step.all('two', [
        { task: 'child', args: 'pack' },
        { task: 'child', args: 'ship', delay: '1m' },
      ]),
    ['pack', 'ship'],
  ],
])('a child of %s that failed its parent', (_, run, result) => {
  test.each([
    ['all at once', [['all']]],
    ['child, then parent', [['child'], ['parent']]],
    ['parent, then child', [['parent'], ['child']]],
    ['child and parent, before either runs', [['child', 'parent']]],
    ['parent and child, before either runs', [['parent', 'child']]],
  ])('does its work once when replayed: %s', async (_, rounds) => {
    const { queue, done, broken, start } = scene(run)
    const job = await start()
    broken.clear()
    for (const round of rounds) {
      for (const task of round)
        await queue.deadLetters.replay(task === 'all' ? { all: true } : { task })
      await queue.runUntilFinished()
    }
    expect(await job.result({ timeout: 0 })).toEqual(result)
    expect(done.toSorted()).toEqual(
      [result]
        .flat()
        .flatMap((it) => [it, `prepare ${it}`])
        .sort(),
    )
    expect(await lettersOf(queue)).toEqual([])
  })

  test('keeps its parent, and may fail again before it succeeds', async () => {
    const { queue, done, broken, start, replay } = scene(run)
    const job = await start()
    const [{ key }] = await lettersOf(queue, { task: 'child' })
    await replay({ task: 'child' })
    expect(await queue.get(key)).toMatchObject({ state: 'failed', parent: 'p' })
    await replay({ all: true })
    broken.clear()
    await replay({ all: true })
    expect(await job.result({ timeout: 0 })).toEqual(result)
    expect(done.filter((it) => it === 'ship')).toHaveLength(1)
  })
})

test.each([
  ['a step', (step, act) => step.run('ship', act('ship')), []],
  ['a child', (step) => step.call('ship', 'child', 'ship'), ['prepare ship']],
  [
    'one of many children',
    (step) =>
      step.all('ship', [
        { task: 'child', args: 'pack' },
        { task: 'child', args: 'ship', delay: '1m' },
      ]),
    ['prepare pack', 'pack', 'prepare ship'],
  ],
])('a RetryError after %s failed tries that again, and nothing else', async (_, ship, between) => {
  const { done, broken, start } = scene(async (step, act) => {
    await step.run('charge', act('charge'))
    await ship(step, act).catch(() => {
      broken.clear()
      throw new RetryError({ after: '1m' })
    })
  })
  const job = await start()
  expect(await job.status()).toMatchObject({ state: 'completed', attempt: 2 })
  expect(done).toEqual(['charge', ...between, 'ship'])
})

test('a retry keeps an earlier failure that the task has dealt with', async () => {
  const { done, broken, start } = scene(async (step, act) => {
    await step.run('mail', act('mail')).catch(() => step.run('post', act('post')))
    await step.run('ship', act('ship')).catch(() => {
      broken.clear()
      throw new RetryError()
    })
  })
  broken.add('mail')
  await start()
  expect(done).toEqual(['post', 'ship'])
})
