// A failover keeps the reply to a call and loses its write. Each call is lost in turn.
import { describe, expect, test } from 'vitest'
import { batchTask, task } from '../../src/index.ts'
import { createTestQueue } from '../../src/node/testing/index.ts'
import { hasRealRedis } from '../support/backend.ts'
import { loadDump, takeDump } from '../support/dump.ts'
import { useQueues } from '../support/queues.ts'
import { batch, echo, finish, memoryLogger, range } from '../support/tasks.ts'

const queues = useQueues()
/** A worker that asks without end is cut off here, so that the test ends. */
const MAX_REQUESTS = 400

/** Once `line.count` is set to 0, the writes of `length` calls from number `first` are undone. */
function failover(first, length) {
  const { backend } = queues
  let [turn, replica] = [Promise.resolve(), undefined]
  const line = { count: -Infinity, hasLost: false }
  async function send([name, ...rest]) {
    if (line.count > MAX_REQUESTS) throw new Error('fetch failed')
    if (line.count === first) replica = await takeDump(backend)
    const reply = await backend.client.call(name, ...rest)
    if (++line.count === first + length) {
      await loadDump(backend, replica)
      line.hasLost = true
    }
    return reply
  }
  function exec(command) {
    const sending = turn.then(() => send(command))
    turn = sending.catch(() => {})
    return sending
  }
  return Object.assign(line, { redis: { exec, subscribe() {} } })
}

const parent = (run) => task({ name: 'job', redeliveries: 1, run })
const napping = (options) =>
  task({
    name: 'job',
    redeliveries: 1,
    ...options,
    run: (n, ctx) => ctx.sleep(n * 4000).then(() => n),
  })

/** `results` are those of the jobs that are added, whose arguments are their numbers. */
const WORKLOADS = {
  'plain jobs': { job: napping({}), results: range(5) },
  'a limit for each customer': {
    job: napping({ concurrency: { max: 1, by: (n) => n % 2 } }),
    results: range(5),
  },
  'a rate limit and fairBy': {
    job: napping({ rateLimit: { max: 2, per: '1s' }, fairBy: (n) => n % 2 }),
    results: range(5),
  },
  'jobs that are claimed ahead': { job: parent((n) => n), results: range(140) },
  retries: {
    job: parent((n, ctx) => (ctx.attempt === 1 ? Promise.reject(new Error('down')) : n)),
    results: range(3),
  },
  batches: {
    job: batchTask({ name: 'job', redeliveries: 1, batch: { max: 3, wait: '1s' }, run: (n) => n }),
    results: range(7),
  },
  steps: {
    job: parent(async (n, { step }) => {
      const first = await step.run('first', () => n)
      await step.sleep('nap', '1s')
      return first + (await step.call('child', echo, 10)) + (await step.run('last', () => 100))
    }),
    results: [110, 111],
  },
  'a fan-out in several parts': {
    job: parent(async (_, { step }) => {
      const numbers = await step.all('all', batch(echo, 450))
      return numbers.filter((n, at) => n === at).length
    }),
    results: [450],
    concurrency: 200,
  },
}

async function trial({ job, results, concurrency = 3 }, first, length) {
  await queues.backend.client.flushall()
  const line = failover(first, length)
  const queue = createTestQueue({ tasks: [job, echo], redis: line.redis, retention: '1d' })
  const jobs = await queue.addMany(batch(job, results.length))
  await queue.dispatch({ invoke: async () => ({ worker: 'none', started: 0, more: false }) })
  line.count = 0
  const observer = queue.deploy({ redis: queues.backend.redis })
  for (let round = 0; round < 12; round++) {
    await finish(queue, queue.work({ concurrency }), '4s')
    const { counts } = await observer.snapshot()
    if (counts.scheduled + counts.queued + counts.running === 0) break
    await queue.clock.jump('31s')
  }
  const handles = jobs.map(({ key }) => observer.job(key))
  return {
    hasLost: line.hasLost,
    requests: line.count,
    results: await observer.gather(handles, { timeout: 0 }).catch((error) => error.message),
    counts: (await observer.snapshot()).counts,
  }
}

// The embedded Redis is too slow to run a workload so many times over.
describe.skipIf(!hasRealRedis).each([1, 3])('when %i writes in a row are lost', (length) => {
  test.each(Object.entries(WORKLOADS))('%s finish, with few more requests', async (_, workload) => {
    const healthy = await trial(workload, Infinity, 0)
    expect(healthy.requests).toBeGreaterThan(length)
    for (const first of range(healthy.requests - length + 1)) {
      const { requests, ...outcome } = await trial(workload, first, length)
      expect(outcome, `from call ${first}`).toEqual({
        hasLost: true,
        results: workload.results,
        counts: healthy.counts,
      })
      expect(requests, `from call ${first}`).toBeLessThanOrEqual(healthy.requests * 2 + 6)
    }
  })
})

describe('when the write that ended a job is lost', () => {
  async function loseEndings(options, times) {
    await queues.backend.client.flushall()
    const { lines, logger } = memoryLogger()
    const line = failover(Infinity, 0)
    let runs = 0
    const job = task({ name: 'job', ...options, run: () => void runs++ })
    const slow = task({ name: 'slow', timeout: '1m', run: (_, ctx) => ctx.sleep('25s') })
    async function exec(command) {
      const isLost = command.at(-1).includes('"completed":["job"') && times-- > 0
      const replica = isLost && (await takeDump(queues.backend))
      const reply = await line.redis.exec(command)
      if (isLost) await loadDump(queues.backend, replica)
      return reply
    }
    const queue = createTestQueue({ tasks: [job, slow], redis: { ...line.redis, exec }, logger })
    const handle = await queue.add(job, undefined, { key: 'job' })
    const neighbour = await queue.add(slow)
    await finish(queue, queue.work())
    expect(await neighbour.status()).toMatchObject({ state: 'completed' })
    await queue.runUntilFinished()
    return { runs, lines, status: await handle.status() }
  }

  test('it runs again, uses no redelivery, and the log says why', async () => {
    const { runs, lines, status } = await loseEndings({ redeliveries: 1 }, 2)
    expect([runs, status.state]).toEqual([3, 'completed'])
    expect(lines.filter(({ message }) => message.includes('lost writes'))).toHaveLength(2)
  })

  test('it does not run again if it has no redeliveries', async () => {
    const { runs, status } = await loseEndings({ redeliveries: 0 }, 1)
    expect([runs, status.error.message]).toEqual([1, expect.stringContaining('refused or lost')])
  })
})
