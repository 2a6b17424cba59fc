import { describe, expect, test } from 'vitest'
import * as z from 'zod'
import { task } from '../../src/index.ts'
import { scenario } from '../limits/scenario.ts'
import { useQueues } from '../support/queues.ts'
import { range } from '../support/tasks.ts'

const queues = useQueues()
const schedulesOf = async (queue) => (await queue.snapshot()).schedules.map((it) => it.schedule)

/** Each minute, every one of `deployments` ticks. */
async function tickTogether(deployments, minutes) {
  for (let minute = 0; minute < minutes; minute++) {
    for (const deployment of deployments) await deployment.dispatch()
    await deployments[0].clock.jump('1m')
  }
}

describe('a recurring task', () => {
  test('starts by itself only without args, and unless told not to', async () => {
    const { queue, timeline } = scenario(queues, {
      plain: { every: '1m' },
      manual: { every: '1m', automatic: false },
      needy: { every: '1m', args: z.object({ id: z.string() }) },
    })
    await queue.advance('1m')
    expect(timeline()).toBe('plain@0 plain@60')
  })

  test.each([{}, { every: '1m', args: z.string() }])('cannot be automatic as %#', (options) => {
    expect(() => task({ name: 'job', automatic: true, run() {}, ...options })).toThrow(/automatic/)
  })

  test.each(['has', 'lacks'])('runs once more for a producer that %s it', async (knowledge) => {
    const { queue, deploy, timeline } = scenario(queues, { job: { cron: '* * * * *' } })
    await queue.advance('10s')
    await (knowledge === 'has' ? queue : deploy({})).add('job', undefined, { key: 'extra' })
    await queue.advance('2m')
    expect(timeline()).toBe('extra@10 job@60 job@120')
  })

  test('stays stopped after repeat.stop, until its schedule is edited', async () => {
    const run = (_, ctx) => ctx.repeat.stop()
    const { queue, deploy, seconds } = scenario(queues, { job: { every: '1m', run } })
    await queue.advance('1h')
    await deploy({ job: { every: '2m', run } }).advance('1h')
    expect(seconds()).toEqual([0, 3600])
  })

  test('takes a schedule from replace until that is cancelled', async () => {
    const { queue, seconds } = scenario(queues, { job: { cron: '* * * * *' } })
    await queue.dispatch()
    await queue.replace('job', undefined, { key: 'job', every: '25s' })
    await queue.advance('70s')
    await queue.cancel('job')
    await queue.advance('1m')
    expect(seconds()).toEqual([0, 25, 50, 120])
  })
})

describe('a deployment', () => {
  const yearly = { job: { cron: '@yearly' } }
  const minutely = { job: { cron: '* * * * *' } }

  test('applies an edited schedule, then its removal, while old code still ticks', async () => {
    const { queue, deploy, seconds } = scenario(queues, yearly)
    await queue.dispatch()
    const second = deploy(minutely)
    await tickTogether([second, queue], 6)
    expect(await schedulesOf(queue)).toEqual([{ cron: '* * * * *', timezone: 'UTC' }])
    await tickTogether([deploy({}), second, queue], 6)
    expect(seconds()).toEqual([60, 120, 180, 240, 300])
    expect(await schedulesOf(queue)).toEqual([])
    expect(await queue.get('job')).toMatchObject({ state: 'cancelled', reason: 'schedule-removed' })
  })

  test('keeps a removed schedule away through a roll-out of more than an hour', async () => {
    const { queue, deploy, starts } = scenario(queues, minutely)
    await queue.dispatch()
    await tickTogether([deploy({}), queue], 65)
    expect(starts).toEqual([])
  })

  test('keeps a new schedule while old code, which lacks the task, still ticks', async () => {
    const { queue, deploy, seconds } = scenario(queues, {})
    await queue.dispatch()
    await tickTogether([queue, deploy(minutely)], 6)
    expect(seconds()).toEqual([60, 120, 180, 240, 300])
  })

  test('that is rolled back has its schedule again after three minutes', async () => {
    const { queue, deploy } = scenario(queues, yearly)
    await queue.dispatch()
    await deploy({ job: { cron: '@daily' } }).dispatch()
    await tickTogether([queue], 4)
    expect(await schedulesOf(queue)).toEqual([{ cron: '@yearly', timezone: 'UTC' }])
  })

  test.each([
    [{ every: '1d' }, { every: '1m' }, [0, 70, 130]],
    [{ every: '1m' }, { every: '1d' }, [0, 60]],
    [{ every: '1d' }, { cron: '* * * * *' }, [0, 60, 120]],
    [{ cron: '@yearly' }, { every: '1m' }, [70, 130]],
    [{ every: '1m' }, { every: '1m', automatic: false }, [0]],
  ])('changes %j to %j', async (before, after, expected) => {
    const { queue, deploy, seconds } = scenario(queues, { job: before })
    await queue.advance('10s')
    await deploy({ job: after }).advance('2m')
    expect(seconds()).toEqual(expected)
  })

  test('lets a running occurrence of a removed schedule finish', async () => {
    const { queue, deploy, seconds } = scenario(queues, {
      job: { every: '1m', run: (_, ctx) => ctx.sleep('15s') },
    })
    await queue.advance('1s')
    await deploy({}).advance('3m')
    expect([seconds(), (await queue.get('job')).state]).toEqual([[0], 'completed'])
  })

  test('that ticks for only some tasks leaves the schedules of the rest', async () => {
    const { queue, deploy } = scenario(queues, { ...yearly, other: {} })
    await queue.dispatch()
    await deploy({ other: {} }).dispatch({ only: ['other'] })
    expect(await schedulesOf(queue)).toHaveLength(1)
  })

  test('starts 150 schedules in one tick', async () => {
    const many = Object.fromEntries(range(150, (n) => [`job${n}`, { cron: '@hourly' }]))
    const { queue, seconds } = scenario(queues, many)
    await queue.dispatch()
    await queue.clock.jump('1h')
    await queue.dispatch({ concurrency: 100 })
    expect(seconds()).toEqual(range(150, () => 3600))
  })
})
