import { describe, expect, test } from 'vitest'
import { scenario } from '../limits/scenario.ts'
import { useQueues } from '../support/queues.ts'

/** Reports two steps, far enough apart for a watcher that polls to see each. */
const stepping = {
  timeout: '1m',
  async run(_, { progress, sleep }) {
    for (let step = 0; step < 2; step++) {
      await sleep('10s')
      progress.increment()
    }
    await sleep('10s')
    return 'done'
  },
}
const summary = ({ state, progress }) => `${state} ${progress?.current ?? 0}`

/** Begins to watch, and resolves once the first status is in. */
async function watching(job, options) {
  const statuses = job.watch(options)
  const first = (await statuses.next()).value
  const all = Array.fromAsync(statuses).then((rest) => [first, ...rest])
  all.catch(() => {})
  return { all }
}

describe.each([
  ['with pub/sub', true],
  ['without pub/sub', false],
])('%s', (_, pubsub) => {
  const queues = useQueues({ pubsub })

  test('watch gives each state and step once, and ends with the result', async () => {
    const { queue } = scenario(queues, { job: stepping })
    const statuses = (await queue.add('job', {}, { delay: '10s' })).watch()
    const seen = [(await statuses.next()).value]
    for (const period of ['17s', '10s', '10s', '10s']) {
      await queue.advance(period)
      const next = statuses.next()
      await queue.clock.advance(0)
      seen.push((await next).value)
    }
    expect(seen.map(summary)).toEqual([
      'scheduled 0',
      'running 0',
      'running 1',
      'running 2',
      'completed 2',
    ])
    expect([seen[4].result, (await statuses.next()).done]).toEqual(['done', true])
  })

  test('watch follows a job through a retry to its failure', async () => {
    const { queue } = scenario(queues, {
      job: { retry: { attempts: 2, delay: '40s', jitter: false } },
    })
    const { all } = await watching(await queue.add('job', { fails: 2 }))
    await queue.advance('1m')
    const seen = await all
    expect(seen).toContainEqual(expect.objectContaining({ reason: 'retry', attempt: 2 }))
    expect(seen.at(-1)).toMatchObject({ state: 'failed', error: { message: 'failed on purpose' } })
  })

  test.each([
    ['cancelled', (queue) => queue.cancel('k')],
    ['cleared', (queue) => queue.clear()],
    ['strike', (queue) => queue.strike({ task: 'job', drop: true })],
  ])('watch sees a job end as %s', async (reason, end) => {
    const { queue } = scenario(queues, { job: {} })
    const { all } = await watching(await queue.add('job', {}, { key: 'k' }))
    await end(queue)
    await queue.clock.advance('20s')
    expect((await all).at(-1)).toMatchObject({ state: 'cancelled', reason })
  })

  test('watch answers for finished, expired and unknown keys', async () => {
    const { queue } = scenario(queues, { job: {} })
    const job = await queue.add('job')
    await queue.runUntilFinished()
    expect((await Array.fromAsync(job.watch())).map(summary)).toEqual(['completed 0'])
    await queue.advance('15m')
    for (const gone of [job, queue.job('unknown')])
      await expect(gone.watch().next()).rejects.toMatchObject({ name: 'JobNotFoundError' })
  })

  test('watch stops at its timeout and at its signal, and leaves the job alone', async () => {
    const { queue } = scenario(queues, { job: {} })
    const job = await queue.add('job')
    const stop = new AbortController()
    const timed = await watching(job, { timeout: '3s' })
    const aborted = await watching(job, { signal: stop.signal })
    stop.abort(new Error('enough'))
    await queue.clock.advance('3s')
    await expect(timed.all).rejects.toMatchObject({ name: 'WaitTimeoutError' })
    await expect(aborted.all).rejects.toThrow('enough')
    expect((await job.status()).state).toBe('queued')
  })

  test('a result reaches its waiter even with a retention of 0', async () => {
    const { queue } = scenario(queues, { job: { run: () => 'done' } }, { retention: 0 })
    const [awaited, ignored] = await queue.addMany([{ task: 'job' }, { task: 'job' }])
    const { all } = await watching(awaited)
    await queue.advance('20s')
    expect([(await all).at(-1).result, await ignored.status()]).toEqual(['done', null])
  })

  test('a job that finishes just as the wait begins is not missed', async () => {
    const { queue } = scenario(queues, { job: { run: () => 'done' } })
    const job = await queue.add('job')
    queues.backend.faults.use(
      async (_, forward) => {
        await queue.work()
        return forward()
      },
      { times: 1 },
    )
    expect(await job.result()).toBe('done')
  })
})

describe('a subscription', () => {
  const queues = useQueues()

  test('tells of an ending while the clock stands still, and is closed after', async () => {
    const { queue } = scenario(queues, { job: {} })
    const { all } = await watching(await queue.add('job'))
    await queue.work()
    expect((await all).at(-1).state).toBe('completed')
    await expect.poll(() => queues.backend.faults.streams, { timeout: 20_000 }).toBe(0)
  })

  test('is closed when the loop is left early', async () => {
    const { queue } = scenario(queues, { job: {} })
    for await (const { state } of (await queue.add('job')).watch()) {
      expect(state).toBe('queued')
      break
    }
    await expect.poll(() => queues.backend.faults.streams, { timeout: 20_000 }).toBe(0)
  })

  test('may be dropped again and again without an ending being missed', async () => {
    const { queue } = scenario(queues, { job: stepping })
    const { all } = await watching(await queue.add('job'))
    for (let drops = 0; drops < 12; drops++) {
      queues.backend.faults.dropStreams()
      await queue.advance('5s')
    }
    const seen = (await all).map(summary)
    expect(seen.at(-1)).toBe('completed 2')
    expect(seen).toEqual([...new Set(seen)])
  })

  test('may go silent without an ending being missed', async () => {
    const { queue } = scenario(queues, { job: {} }, { retention: 0 })
    // It is accepted, on a channel where nothing is published.
    queues.backend.faults.use(
      ({ headers, signal }) =>
        fetch(`${queues.backend.redis.url}/subscribe/elsewhere`, {
          method: 'POST',
          headers: { authorization: headers.get('authorization') },
          signal,
        }).then(
          ({ body }) => new Response(body, { headers: { 'content-type': 'text/event-stream' } }),
        ),
      { when: ({ path }) => path.startsWith('/subscribe') && !path.endsWith('elsewhere') },
    )
    const { all } = await watching(await queue.add('job'))
    await queue.advance('20s')
    expect((await all).at(-1).state).toBe('completed')
  })
})
