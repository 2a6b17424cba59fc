import { createServer } from 'node:http'
import { describe, expect, test } from 'vitest'
import { hasRealRedis } from '../support/backend.ts'
import { many, PAID, soon, until, useWorkers } from './worker/deploy.ts'

const { deploy, backend } = useWorkers()

/** Moves the time that the store goes by, for every caller. */
function moveStoreClock(ms) {
  return backend().faults.use(({ command }, forward) => {
    if (!/^EVAL/.test(command?.[0])) return forward()
    const context = { ...JSON.parse(command.at(-2)), clock: Date.now() + ms, clockWins: true }
    return forward(command.with(-2, JSON.stringify(context)))
  })
}

describe('kick', () => {
  test('an add from a handler runs in another invocation, with no tick', async () => {
    const { worker, queue } = await deploy()
    const [{ key, outcome }] = await worker.add({ task: 'where' })
    const result = await queue.job(key).result(soon)
    const [handler, kicked, ...others] = await worker.invocations()
    expect([outcome, handler.kind, kicked.kind, others]).toEqual([
      'added',
      '/add',
      '/tickwork/work',
      [],
    ])
    expect(result).toEqual({ invocation: kicked.id, colour: 'teal' })
  })

  test('a burst of adds does not start a worker each', async () => {
    const { worker, queue } = await deploy()
    const handles = (await Promise.all(many('where', 30).map((job) => worker.add(job)))).flat()
    expect(await queue.gather(handles, soon)).toHaveLength(30)
    expect((await worker.invocations('/tickwork/work')).length).toBeLessThan(15)
  })

  test('a delayed job, and one too long for 30 s, kick nothing and run at a tick', async () => {
    const { worker, queue } = await deploy()
    const handles = await worker.add({ task: 'where', delay: '1h' }, { task: 'long' })
    await worker.idle()
    expect(await worker.invocations('/tickwork/work')).toEqual([])
    moveStoreClock(3_600_000)
    await worker.tick()
    expect(await queue.gather(handles, { timeout: 0 })).toHaveLength(2)
  })

  test('jobs that add jobs do not start a chain of invocations', async () => {
    const { worker, queue } = await deploy()
    await worker.add({ task: 'chain', args: { left: 8 } })
    await worker.idle()
    expect((await queue.snapshot()).tasks[0].totals.succeeded).toBe(9)
    expect(await worker.invocations('/tickwork/work')).toHaveLength(1)
  })

  test('with kick off, the job waits for the tick', async () => {
    const { worker, queue } = await deploy({ kick: false })
    const [{ key }] = await worker.add({ task: 'where' })
    await worker.idle()
    expect((await queue.get(key)).state).toBe('queued')
  })
})

describe('tick', () => {
  test('fans out to separate invocations, and to none when idle', async () => {
    const { worker, queue } = await deploy()
    await worker.tick()
    expect(await worker.invocations('/tickwork/work')).toEqual([])

    const handles = await queue.addMany(many('where', 400))
    expect((await worker.tick()).status).toBe(200)
    const used = new Set((await queue.gather(handles, { timeout: 0 })).map((it) => it.invocation))
    const workerIds = (await worker.invocations('/tickwork/work')).map((it) => it.id)
    expect(used.size).toBeGreaterThanOrEqual(5)
    expect(workerIds).toEqual(expect.arrayContaining([...used]))
  })

  test("leaves room for the tasks' own subrequests, and drains the rest over later ticks", async () => {
    let received = 0
    const receiver = createServer((_, response) => response.end(String(++received)))
    await new Promise((resolve) => receiver.listen(0, '127.0.0.1', resolve))
    const { worker, queue } = await deploy()
    await queue.addMany(
      many('fetches', 400, { url: `http://127.0.0.1:${receiver.address().port}` }),
    )
    for (let ticks = 0; ticks < 10 && (await queue.snapshot()).counts.queued > 0; ticks++)
      await worker.tick()
    receiver.close()
    expect((await queue.snapshot()).tasks[0].totals).toMatchObject({ succeeded: 400, retried: 0 })
    expect(received).toBe(1200)
  })

  test('the guard stops a Worker that claims a plan it lacks', async () => {
    const { worker, queue } = await deploy(
      { plan: 'paid', concurrency: 1, maxWorkers: 1 },
      { variables: { TICKWORK_LEASE: '3s' } },
    )
    worker.mayExceed = true
    await queue.addMany(many('where', 600))
    await worker.tick()
    expect(worker.logs.join('\n')).toContain('Too many subrequests')
    expect(worker.logs.join('\n')).not.toContain('will try again')
    expect((await worker.invocations('/tickwork/work'))[0].subrequests).toBe(51)
  })

  test('recovers from a killed invocation: the poison job dies alone and its neighbours finish', async () => {
    const { worker, queue } = await deploy()
    const [poison, ...neighbours] = await queue.addMany([
      { task: 'poison' },
      ...many('neighbour', 3),
    ])
    await worker.tick()
    expect((await queue.snapshot()).counts.running).toBe(4)
    expect(worker.logs.join('\n')).toContain('The call to a worker failed')

    for (const minutes of [1, 2, 3]) {
      const restore = moveStoreClock(minutes * 60_000)
      await worker.tick()
      restore()
    }
    expect(await queue.gather(neighbours, { timeout: 0 })).toEqual([
      'recovered',
      'recovered',
      'recovered',
    ])
    expect((await queue.deadLetters.list()).letters).toMatchObject([
      { key: poison.key, reason: 'crashed' },
    ])
  })

  test('calls its workers through a service binding when told to', async () => {
    const { worker, queue } = await deploy(
      { binding: 'SELF' },
      { serviceBindings: { SELF: 'app' } },
    )
    const job = await queue.add('where')
    await worker.tick()
    const [called] = await worker.invocations('/tickwork/work')
    expect(await job.result({ timeout: 0 })).toMatchObject({ invocation: called.id })
  })

  test.each([
    ['a binding that is missing', { binding: 'NOPE' }, {}, 'no service binding named'],
    ['no secret', {}, { variables: { TICKWORK_SECRET: '' } }, 'TICKWORK_SECRET'],
  ])(
    'with %s, a tick and a kick name the fix and run the job themselves',
    async (_, options, setup, fix) => {
      const { worker, queue } = await deploy(options, setup)
      const job = await queue.add('where')
      await worker.tick()
      expect(await job.result({ timeout: 0 })).toMatchObject({
        invocation: (await worker.invocations('scheduled'))[0].id,
      })

      const [{ key }] = await worker.add({ task: 'where' })
      expect(await queue.job(key).result(soon)).toMatchObject({
        invocation: (await worker.invocations('/add'))[0].id,
      })
      await until(
        () => worker.logs.filter((line) => line.includes(fix)).length,
      ).toBeGreaterThanOrEqual(2)
    },
  )

  test('fails visibly while Redis is down, and recovers at the next', async () => {
    const { worker, queue } = await deploy()
    const job = await queue.add('where')
    const recover = backend().faults.respond(502, '<html>Bad gateway</html>')
    expect((await worker.tick()).status).toBe(500)
    recover()
    await worker.tick()
    expect((await job.status()).state).toBe('completed')
  })
})

describe('linger', () => {
  test('is off by default on the free plan', async () => {
    const { worker, queue } = await deploy({ linger: undefined })
    const job = await queue.add('where', undefined, { delay: '20s' })
    await worker.tick()
    expect((await job.status()).state).toBe('scheduled')
  })

  test('is on by default on the paid plan', async () => {
    const { worker, queue } = await deploy({ linger: undefined }, PAID)
    const job = await queue.add('where', undefined, { delay: '1s' })
    worker.tick().catch(() => {})
    expect(await job.result(soon)).toMatchObject({ colour: 'teal' })
  })

  async function lingering() {
    const deployed = await deploy({ linger: true })
    deployed.worker.tick().catch(() => {})
    await until(async () => (await deployed.queue.snapshot()).lastTickAt).not.toBeNull()
    return deployed
  }

  test('one tick starts delayed jobs, and those too long for a kick, as they come', async () => {
    const { worker, queue } = await lingering()
    const handles = await worker.add({ task: 'where', delay: '300ms' }, { task: 'long' })
    expect(await queue.gather(handles, soon)).toHaveLength(2)
    expect(await worker.invocations('scheduled')).toMatchObject([{ pending: 1 }])
  })

  test.skipIf(!hasRealRedis)(
    'a kicked job costs 10 commands beside a tick that has read the time, and does not wake the tick',
    async () => {
      const { worker } = await lingering()
      const cost = await backend().commands(async () => {
        await worker.add({ task: 'where' })
        await until(async () => (await worker.invocations('/add'))[0].pending).toBe(0)
      })
      // The clock may have stood still during the run, so the call after it reads the time.
      expect(cost).toEqual({ total: 10, byName: { evalsha: 3, mget: 3, mset: 3, time: 1 } })
    },
  )
})

describe('beside an application', () => {
  test('other paths go to the app, and the routes are at the path given', async () => {
    const { worker } = await deploy({ path: '/ops/queue' })
    expect(await (await worker.fetch('/ops/queue-like')).text()).toBe('from the app')
    expect((await worker.fetch('/ops/queue/health')).status).toBe(200)
    expect((await worker.fetch('/ops/queue/snapshot')).status).toBe(401)
  })

  test.each([
    ['* * * * *', ['0 9 * * *']],
    ['shared', ['* * * * *', '0 9 * * *']],
  ])("with cron %j, the app's own scheduled handler gets %j", async (cron, expected) => {
    const { worker, queue } = await deploy({ ownCron: true, cron })
    await worker.tick('* * * * *')
    await worker.tick('0 9 * * *')
    expect(await (await worker.fetch('/own-ticks')).json()).toEqual(expected)
    expect((await queue.snapshot()).lastTickAt).not.toBeNull()
  })

  test('a request that is stuck does not hold up another in the same isolate', async () => {
    const { worker } = await deploy({ kick: false })
    const reached = Promise.withResolvers()
    const release = Promise.withResolvers()
    backend().faults.use(
      async (_, forward) => {
        reached.resolve()
        await release.promise
        return forward()
      },
      { times: 1 },
    )
    const stuck = worker.add({ task: 'where', key: 'a' })
    await reached.promise
    expect(await worker.add({ task: 'where', key: 'b' })).toEqual([{ key: 'b', outcome: 'added' }])
    release.resolve()
    expect(await stuck).toEqual([{ key: 'a', outcome: 'added' }])
  })

  test.each([
    [{ ownCron: true }, 'cron is needed'],
    [{ plan: 'pro' }, 'plan must be one of'],
    [{ cpu: 30 }, 'cpu must be from 100ms'],
    [{ countConnections: 5 }, 'countConnections must be'],
    [{ subrequests: 10, only: ['missing'] }, 'only[0]'],
  ])('the options %j stop the Worker from starting', async (options, message) => {
    await expect(deploy(options)).rejects.toThrow(message)
  })
})
