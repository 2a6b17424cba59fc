import { describe, expect, test, vi } from 'vitest'
import { answers } from '../support/faults.ts'
import { useQueues } from '../support/queues.ts'
import {
  batch,
  echo,
  finish,
  gated,
  memoryLogger,
  range,
  recorder,
  wire,
} from '../support/tasks.ts'

const queues = useQueues()

/** Calls a worker as a platform would, with only JSON crossing over. */
const overHttp = (queue) =>
  vi.fn(async (request) => Response.json(await queue.work(JSON.parse(JSON.stringify(request)))))

test('a tick promotes, runs, sweeps and leaves its time', async () => {
  const queue = queues.create({ tasks: [echo] })
  await queue.addMany(batch(echo, 3, (n) => ({ delay: `${n}m` })))
  await queue.clock.advance('1m')
  const tickedAt = queue.clock.now()
  expect(await queue.dispatch()).toMatchObject({
    promoted: 1,
    workers: 1,
    completed: 2,
    errors: [],
  })
  await queue.clock.jump('1h')
  expect((await queue.snapshot()).lastTickAt).toEqual(tickedAt)
  expect((await queue.dispatch()).swept).toBeGreaterThanOrEqual(2)
})

test.each([
  [0, {}, 0],
  [1, {}, 1],
  [25, {}, 3],
  [200, {}, 8],
  [200, { maxWorkers: 2 }, 2],
  [200, { concurrency: 100 }, 2],
])('%i ready jobs with %o get %i workers', async (jobs, options, workers) => {
  const queue = queues.create({ tasks: [echo] })
  await queue.addMany([...batch(echo, jobs), { task: echo, delay: '1h' }])
  const invoke = overHttp(queue)
  expect(await queue.dispatch({ invoke, ...options })).toMatchObject({
    workers,
    completed: jobs,
    errors: [],
  })
  expect(invoke).toHaveBeenCalledTimes(workers)
})

test('workers that run out of subrequests are followed by others, within the allowance of each', async () => {
  const queue = queues.create({ tasks: [echo] })
  await queue.addMany(batch(echo, 300))
  const line = wire(queues.backend)
  const report = await queue
    .deploy({ redis: line.redis })
    .dispatch({ invoke: overHttp(queue), subrequests: 50, maxWorkers: 2 })
  expect(report.completed).toBe(300)
  expect(line.requests + report.workers).toBeLessThanOrEqual(50)
})

describe('overlapping ticks', () => {
  test('run each job once', async () => {
    const { task, seen } = recorder()
    const queue = queues.create({ tasks: [task] })
    await queue.addMany(batch(task, 60, () => ({ delay: 1 })))
    await queue.clock.advance(1)
    await Promise.all([
      queue.dispatch(),
      queue.dispatch({ invoke: overHttp(queue) }),
      queue.dispatch(),
    ])
    expect(seen.sort((a, b) => a - b)).toEqual(range(60))
  })

  test('share maxWorkers', async () => {
    const gate = gated()
    const queue = queues.create({ tasks: [gate.task] })
    await queue.addMany(batch(gate.task, 5))
    const options = { invoke: overHttp(queue), maxWorkers: 2, concurrency: 1 }
    const first = queue.dispatch(options)
    await gate.started(1)
    expect(await queue.dispatch(options)).toMatchObject({ workers: 0 })
    await queue.clear()
    for (const run of gate.runs) run.finish()
    expect(await first).toMatchObject({ completed: 2 })
  })
})

describe('when a worker call is refused, the tick says why and runs the work itself', () => {
  test.each([
    ['308', async () => new Response(null, { status: 308 }), /308.*Redirects are not followed/],
    ['401', async () => new Response('<html>', { status: 401 }), /401.*TICKWORK_SECRET/],
    ['404', async () => new Response('', { status: 404 }), /404.*mounted/],
    ['508', async () => new Response('', { status: 508 }), /508.*loop/],
    [
      'an HTML 200',
      async () => new Response('<html>Sign in</html>'),
      /200 without a report.*sign-in/,
    ],
    ['a JSON 200', async () => Response.json({ ok: true }), /200 without a report/],
    ['a rejection', () => Promise.reject(new Error('error code: 1042')), /1042/],
    [
      'a throw',
      () => {
        throw new Error('no binding')
      },
      /no binding/,
    ],
  ])('by %s', async (_, invoke, why) => {
    const { lines, logger } = memoryLogger()
    const queue = queues.create({ tasks: [echo], logger })
    await queue.addMany(batch(echo, 25))
    expect(await queue.dispatch({ invoke })).toMatchObject({
      completed: 25,
      errors: [expect.stringMatching(why)],
    })
    expect(lines.filter((line) => line.level === 'error')).toHaveLength(1)
  })
})

test('an invoke that gives no report is called once for work that it does', async () => {
  const queue = queues.create({ tasks: [echo] })
  await queue.add(echo, 1)
  expect(
    await queue.dispatch({ invoke: async (request) => void (await queue.work(request)) }),
  ).toMatchObject({ workers: 1, errors: [] })
})

test('an invoke that returns without starting a worker is not called in a loop', async () => {
  const queue = queues.create({ tasks: [echo] })
  await queue.add(echo, 1)
  const { workers } = await queue.dispatch({ invoke: async () => {}, subrequests: 200 })
  expect(workers).toBeLessThan(10)
})

test('a worker call that never answers does not keep the tick past its budget', async () => {
  const queue = queues.create({ tasks: [echo] })
  await queue.add(echo, 1)
  const ended = vi.fn()
  queue.dispatch({ budget: '1m', invoke: () => new Promise(() => {}) }).then(ended)
  await queue.clock.advance('2m')
  expect(ended).toHaveBeenCalled()
})

test('a tick fails visibly while Redis does, and the next one recovers', async () => {
  const queue = queues.create({ tasks: [echo] })
  await queue.add(echo, 1)
  const restore = queues.backend.faults.respond(...answers.badGateway)
  await expect(queue.dispatch()).rejects.toMatchObject({ code: 'redis-unavailable' })
  restore()
  expect(await queue.dispatch()).toMatchObject({ completed: 1, errors: [] })
})

test('a tick reports that its own worker lost Redis', async () => {
  const queue = queues.create({ tasks: [echo] })
  await queue.add(echo, 1)
  const line = Object.assign(wire(queues.backend), { left: 1 })
  const report = await finish(queue, queue.deploy({ redis: line.redis }).dispatch())
  expect(report.errors).toEqual([expect.stringContaining('Redis did not answer')])
})
