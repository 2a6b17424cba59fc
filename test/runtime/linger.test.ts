import { describe, expect, test, vi } from 'vitest'
import { hasRealRedis } from '../support/backend.ts'
import { useQueues } from '../support/queues.ts'
import { batch, echo, eventually, finish, gated, range, recorder, wire } from '../support/tasks.ts'

const queues = useQueues()
const isSubscribe = ({ path }) => path.startsWith('/subscribe')

/** A queue whose task notes, in `starts`, how long after the test's start each run began. */
function timed(options = {}, body = (_ctx) => {}) {
  const starts = []
  const { task } = recorder(options, (_, ctx) => {
    starts.push(queue.clock.now() - Date.parse('2030-01-07T00:00:00Z'))
    return body(ctx)
  })
  const queue = queues.create({ tasks: [task] })
  return { queue, task, starts }
}

describe.each([
  ['its own worker', () => ({})],
  ['invoked workers', (queue) => ({ invoke: queue.work })],
])('with %s, a lingering tick', (_, how) => {
  async function linger(queue, options = {}) {
    const tick = queue.dispatch({ linger: '1m', ...how(queue), ...options })
    await queue.clock.advance(0)
    return { end: () => finish(queue, tick, '5s') }
  }

  test('starts delayed jobs at their time, and leaves later ones', async () => {
    const { queue, task, starts } = timed()
    await queue.addMany([250, 7000, 59_999, 61_000].map((delay) => ({ task, delay })))
    await (await linger(queue)).end()
    expect(starts).toEqual([250, 7000, 59_999])
  })

  test('starts retries at their time', async () => {
    const { queue, task, starts } = timed({ retry: { jitter: false } }, () =>
      Promise.reject(new Error('no')),
    )
    await queue.add(task, 1)
    await (await linger(queue)).end()
    expect(starts).toEqual([0, 1000, 3000])
  })

  test('is woken by each job that is added', async () => {
    const { queue, task, starts } = timed()
    const tick = await linger(queue)
    for (const n of range(3)) {
      await queue.clock.advance('5s')
      await queue.add(task, n)
      await eventually(() => expect(starts).toHaveLength(n + 1))
    }
    expect([await tick.end(), starts]).toMatchObject([{ completed: 3 }, [5000, 10_000, 15_000]])
  })

  test('starts a new job beside a slow one', async () => {
    const gate = gated()
    const queue = queues.create({ tasks: [gate.task] })
    await queue.add(gate.task, 1)
    const tick = await linger(queue)
    await queue.add(gate.task, 2)
    await gate.started(1)
    for (const run of gate.runs) run.finish()
    expect(await tick.end()).toMatchObject({ completed: 2 })
  })

  test('recovers the job of a dead worker when its lease lapses', async () => {
    const { queue, task, starts } = timed()
    await queue.add(task, 1)
    const line = Object.assign(wire(queues.backend), { left: 1 })
    queue
      .deploy({ redis: line.redis })
      .work()
      .catch(() => {})
    await queue.clock.advance(0)
    await (await linger(queue)).end()
    expect(starts).toEqual([0, 30_000])
  })

  test('catches up on what it missed while its stream was down', async () => {
    const { queue, task, starts } = timed()
    const { faults } = queues.backend
    const tick = await linger(queue)
    faults.dropStreams()
    await eventually(() => expect(faults.streams).toBe(0))
    await queue.add(task, 1)
    await eventually(async () => {
      await queue.clock.advance(100)
      expect(starts).toHaveLength(1)
    })
    await queue.add(task, 2)
    await eventually(() => expect(starts).toHaveLength(2))
    await tick.end()
  })

  test('honours the timers it knows where there is no pub/sub', async () => {
    const { queue, task, starts } = timed({ retry: { attempts: 2, jitter: false } }, () =>
      Promise.reject(new Error('no')),
    )
    queues.backend.faults.respond(404, { error: 'no' }, { when: isSubscribe })
    await queue.add(task, 1, { delay: '7s' })
    expect(await (await linger(queue)).end()).toMatchObject({ errors: [] })
    expect(starts).toEqual([7000, 8000])
  })

  test('hands over to the next tick with no gap and no second worker', async () => {
    const { queue, task, starts } = timed()
    await queue.addMany([59_000, 62_000, 70_000].map((delay) => ({ task, delay })))
    const first = await linger(queue, { linger: '65s' })
    await queue.clock.advance('1m')
    const second = await linger(queue, { linger: '65s' })
    expect([await first.end(), await second.end()]).toMatchObject([{ workers: 1 }, { workers: 2 }])
    expect(starts).toEqual([59_000, 62_000, 70_000])
  })

  test('goes on when a later tick lingers for less time than it has left', async () => {
    const { queue, task, starts } = timed()
    await queue.add(task, 1, { delay: '30s' })
    const first = await linger(queue)
    await (await linger(queue, { linger: '1s' })).end()
    await first.end()
    expect(starts).toEqual([30_000])
  })

  test('ends at once on its signal, and closes its stream', async () => {
    const stop = new AbortController()
    const { queue } = timed()
    const tick = queue.dispatch({ linger: Infinity, signal: stop.signal, ...how(queue) })
    await queue.clock.advance('3m')
    expect((await queue.snapshot()).lastTickAt).toEqual(queue.clock.now())
    stop.abort()
    expect(await tick).toMatchObject({ errors: [] })
    await eventually(() => expect(queues.backend.faults.streams).toBe(0))
  })
})

test('a timer for an earlier job, added meanwhile, is heard', async () => {
  const { queue, task, starts } = timed()
  await queue.add(task, 1, { delay: '50s' })
  const tick = queue.dispatch({ linger: '1m' })
  await queue.clock.advance(0)
  await queue.add(task, 2, { delay: '2s' })
  await queue.clock.advance('2s')
  await eventually(() => expect(starts).toEqual([2000]))
  await finish(queue, tick, '10s')
})

test('a timer every half second for a minute stays inside 50 subrequests, and is at most 3 s late', async () => {
  const { queue, task, starts } = timed()
  await queue.addMany(batch(task, 110, (n) => ({ delay: (n + 1) * 500 })))
  const [line, workers] = [wire(queues.backend), []]
  const invoke = async (request) => {
    const own = wire(queues.backend)
    const report = await queue.deploy({ redis: own.redis }).work(request)
    workers.push(own.requests + report.started)
    return report
  }
  await finish(
    queue,
    queue.deploy({ redis: line.redis }).dispatch({ linger: '1m', subrequests: 50, invoke }),
  )
  expect(Math.max(line.requests + workers.length, ...workers)).toBeLessThanOrEqual(50)
  expect(starts).toHaveLength(110)
  expect(Math.max(...starts.map((at, n) => at - (n + 1) * 500))).toBeLessThanOrEqual(3000)
})

test('a tick that runs the work itself stays inside 50 subrequests', async () => {
  const { queue, task } = timed()
  await queue.addMany(batch(task, 55, (n) => ({ delay: (n + 1) * 1000 })))
  const line = wire(queues.backend)
  const report = await finish(
    queue,
    queue.deploy({ redis: line.redis }).dispatch({ linger: '1m', subrequests: 50 }),
  )
  expect(line.requests + report.started).toBeLessThanOrEqual(50)
  expect(report.completed).toBeGreaterThan(5)
})

test('workers that lack a task which the tick knows are not started in a loop', async () => {
  const queue = queues.create({ tasks: [echo] })
  await queue.add(echo, 1)
  const invoke = vi.fn(queue.deploy({ tasks: [] }).work)
  await finish(queue, queue.dispatch({ linger: '1m', subrequests: 200, invoke }), '10s')
  expect(invoke.mock.calls.length).toBeLessThan(15)
})

test('an idle minute makes two requests: the stream and one look', async () => {
  const { queue } = timed()
  await queue.snapshot()
  queues.backend.faults.reset()
  expect(await finish(queue, queue.dispatch({ linger: '1m' }), '10s')).toMatchObject({ workers: 0 })
  expect(queues.backend.faults.requests).toBe(2)
})

test.skipIf(!hasRealRedis)('an idle minute costs at most 7 commands', async () => {
  const { queue } = timed()
  await queue.dispatch()
  const { total } = await queues.backend.commands(() =>
    finish(queue, queue.dispatch({ linger: '1m' }), '10s'),
  )
  expect(total).toBeLessThanOrEqual(7)
})
