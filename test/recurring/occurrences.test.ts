import { describe, expect, test } from 'vitest'
import { scenario } from '../limits/scenario.ts'
import { useQueues } from '../support/queues.ts'

const queues = useQueues()
const fail = () => Promise.reject(new Error('failed on purpose'))

describe('every', () => {
  test('starts at once, and counts from start to start', async () => {
    const { queue, seconds } = scenario(queues, {
      job: { every: '30s', run: (_, ctx) => ctx.sleep('7s') },
    })
    await queue.advance('100s')
    expect(seconds()).toEqual([0, 30, 60, 90])
  })

  test('never overlaps a run that outlasts the interval', async () => {
    const { queue, seconds } = scenario(queues, {
      job: { every: '5s', run: (_, ctx) => ctx.sleep('12s') },
    })
    await queue.advance('40s')
    expect(seconds()).toEqual([0, 12, 24, 36])
  })

  test('keeps its rhythm after a late tick, and runs once after an outage', async () => {
    const { queue, seconds } = scenario(queues, { job: { every: '100s' } })
    await queue.dispatch()
    await queue.clock.jump('130s')
    await queue.advance('70s')
    await queue.clock.jump('1050s')
    await queue.advance('100s')
    expect(seconds()).toEqual([0, 130, 200, 1250, 1350])
  })
})

test('doubled, late and missed ticks give one run for each slot that they meet', async () => {
  const { queue, seconds } = scenario(queues, { job: { cron: '@hourly' } })
  const tickTwice = () => Promise.all([queue.dispatch(), queue.deploy().dispatch()])
  await tickTwice()
  for (const gap of ['1h', '1h90s', '6h']) {
    await queue.clock.jump(gap)
    await tickTwice()
    await tickTwice()
  }
  await queue.advance('1h')
  expect(seconds()).toEqual([3600, 7290, 28_890, 32_400])
})

describe.each([
  ['every', { every: '1m' }, [0]],
  ['cron', { cron: '* * * * *' }, []],
])('a chain by %s', (_, schedule, first) => {
  const chain = (options) => scenario(queues, { job: { ...schedule, ...options } })

  test('retries before the next occurrence, and outlives the failure', async () => {
    const { queue, seconds, starts } = chain({ retry: { attempts: 2, jitter: false }, run: fail })
    await queue.advance('130s')
    expect(seconds()).toEqual([...first, 60, 120].flatMap((second) => [second, second + 1]))
    expect(starts.slice(-2).map(({ attempt }) => attempt)).toEqual([1, 2])
    expect((await queue.snapshot()).counts.dead).toBe(first.length + 2)
  })

  test('skips the occurrences that a cooldown cancels', async () => {
    const { queue, seconds } = chain({ cooldown: { window: '90s' } })
    await queue.advance('250s')
    expect(seconds()).toEqual(first.length ? [0, 120, 240] : [60, 180])
  })

  test('skips the occurrences that a strike drops', async () => {
    const { queue, seconds } = chain()
    await queue.advance('10s')
    await queue.strike({ task: 'job', drop: true })
    await queue.advance('2m')
    await queue.restore({ task: 'job' })
    await queue.advance('1m')
    expect(seconds()).toEqual([...first, 180])
  })

  test('is held by a strike through a cold start, then runs once and goes on', async () => {
    const { queue, seconds } = chain()
    await queue.advance('10s')
    await queue.strike({ task: 'job' })
    const cold = queue.deploy()
    await cold.advance('80s')
    await cold.restore({ task: 'job' })
    for (let tick = 0; tick < 100; tick++) await cold.dispatch()
    await cold.advance('100s')
    expect(seconds()).toEqual([...first, 90, 120, 180])
  })

  test('loses only the next occurrence to cancel', async () => {
    const { queue, seconds } = chain()
    await queue.advance('10s')
    expect(await queue.cancel('job')).toBe(true)
    await queue.advance('2m')
    expect(seconds()).toEqual([...first, 120])
  })

  test('loses only the running occurrence to cancel', async () => {
    const { queue, seconds } = chain({ run: (_, ctx) => ctx.sleep('15s') })
    await queue.advance('61s')
    expect(await queue.cancel('job')).toBe(true)
    await queue.advance('70s')
    expect(seconds()).toEqual([...first, 60, 120])
  })

  test('survives clear', async () => {
    const { queue, seconds } = chain()
    await queue.advance('10s')
    await queue.clear()
    await queue.advance('2m')
    expect(seconds().at(-1)).toBeGreaterThanOrEqual(120)
  })

  test('outlives a crash that uses up its redeliveries', async () => {
    const { queue, seconds, claimAndDie } = chain({
      redeliveries: 0,
      run: (_, ctx) => ctx.sleep('15s'),
    })
    await queue.advance('59s')
    await queue.clock.jump('1s')
    await claimAndDie()
    await queue.advance('70s')
    expect(seconds()).toEqual([...first, 60, 120])
    expect((await queue.deadLetters.list()).letters).toMatchObject([{ reason: 'crashed' }])
  })
})

test('clear does not make a daily task run again at once', async () => {
  const { queue, seconds } = scenario(queues, { job: { every: '1d' } })
  await queue.advance('10s')
  await queue.clear()
  await queue.advance('1h')
  expect(seconds()).toEqual([0])
})

test('a recurring job shows its last result and its next time', async () => {
  const { queue } = scenario(queues, { job: { every: '1h', run: () => 'fine' } }, { retention: 0 })
  await queue.advance('30m')
  const nextAt = new Date('2030-01-07T01:00:00Z')
  expect(await queue.get('job')).toMatchObject({
    state: 'scheduled',
    result: 'fine',
    runAt: nextAt,
  })
  expect((await queue.snapshot()).schedules).toMatchObject([
    { key: 'job', schedule: { every: 3_600_000 }, automatic: true, nextAt },
  ])
})

test('the dead letter of an occurrence replays once, beside the chain', async () => {
  let isBroken = true
  const { queue, timeline } = scenario(queues, {
    job: { every: '1m', retry: { attempts: 1 }, run: () => isBroken && fail() },
  })
  await queue.advance('10s')
  isBroken = false
  const [{ key }] = await queue.deadLetters.replay({ task: 'job' })
  await queue.advance('2m')
  expect(timeline()).toBe(`job@0 ${key}@10 job@60 job@120`)
})
