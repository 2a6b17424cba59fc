import { expect, test } from 'vitest'
import { createRoutes } from '../../src/http/index.ts'
import { createQueue } from '../../src/index.ts'
import { hasRealRedis } from '../support/backend.ts'
import { answers } from '../support/faults.ts'
import { useQueues } from '../support/queues.ts'
import { AUTH, mount, read, SECRET } from './setup.ts'

const queues = useQueues()

function setup() {
  const queue = queues.create()
  return { queue, ...mount(queue) }
}

test.each(['GET', 'POST'])('%s /dispatch ticks, and the snapshot shows when', async (method) => {
  const { queue, call } = setup()
  await queue.add('trace', undefined, { delay: '1s' })
  await queue.clock.jump('1s')
  expect((await call(method, '/dispatch')).body).toMatchObject({ completed: 1, errors: [] })
  await queue.clock.jump('1h')
  expect((await call('GET', '/snapshot')).body).toMatchObject({
    lastTickAt: '2030-01-07T00:00:01.000Z',
    now: '2030-01-07T01:00:01.000Z',
  })
})

test.each(['10s', '10000'])('with ?linger=%s the tick stays for a delayed job', async (linger) => {
  const { queue, call } = setup()
  await queue.add('trace', undefined, { delay: '5s' })
  const tick = call('GET', `/dispatch?linger=${linger}`)
  await expect.poll(async () => (await queue.snapshot()).lastTickAt).not.toBeNull()
  await queue.clock.advance('11s')
  expect((await tick).body.completed).toBe(1)
  expect((await call('GET', '/dispatch?linger=long')).body.error.message).toMatch(/^linger must be/)
})

test('POST /work takes what a tick asks of a worker', async () => {
  const { queue, send, call } = setup()
  await queue.add('trace')
  const invoke = (request: object) => send('POST', '/work', { body: JSON.stringify(request) })
  expect(await queue.dispatch({ invoke })).toMatchObject({ workers: 1, completed: 1, errors: [] })
  await queue.addMany([{ task: 'trace' }, { task: 'fail' }])
  expect((await call('POST', '/work', { only: ['fail'] })).body).toMatchObject({
    started: 1,
    failed: 1,
  })
  expect((await call('POST', '/work', { signal: 1 })).status).toBe(400)
})

test('a strike is added, listed, and lifted just as it was listed', async () => {
  const { queue, call } = setup()
  await queue.add('trace', { n: 5 })
  const rule = { task: 'trace', arg: 'n', op: 'between', value: [1, 9] }
  expect((await call('POST', '/strikes', rule)).body).toEqual({ added: true })
  expect((await call('POST', '/strikes', rule)).body).toEqual({ added: false })
  expect((await call('GET', '/jobs?state=held')).body.jobs).toHaveLength(1)
  await queue.strike({ arg: 'id', value: 2n ** 70n })
  await queue.strike({ arg: 'day', op: '<', value: new Date(0) })
  await queue.strike({ task: 'fail' })

  const { strikes } = (await call('GET', '/strikes')).body
  expect(strikes).toHaveLength(4)
  for (const strike of strikes) {
    expect((await call('POST', '/strikes/restore', strike)).body).toEqual({ restored: true })
  }
  expect((await call('POST', '/strikes/restore', rule)).body).toEqual({ restored: false })
  expect((await queue.work()).completed).toBe(1)
})

test('dead letters are listed, read, replayed and purged', async () => {
  const { queue, call } = setup()
  await queue.addMany(['a', 'b', 'c'].map((key) => ({ task: 'fail', key, args: { message: key } })))
  await queue.work()
  const { letters, cursor } = (await call('GET', '/dead-letters?limit=2')).body
  expect((await call('GET', `/dead-letters?cursor=${cursor}`)).body.letters).toHaveLength(1)
  const [{ id, key }] = letters
  expect((await call('GET', `/dead-letters/${id}`)).body).toMatchObject({
    args: { message: key },
    error: { message: key },
  })
  expect((await call('POST', '/dead-letters/replay', { ids: [id] })).body).toEqual({
    replays: [{ id, key, outcome: 'added' }],
  })
  expect((await call('GET', `/dead-letters/${id}`)).status).toBe(404)

  for (const slip of [undefined, {}, { all: false }, { task: '' }, { all: true, task: 'x' }]) {
    expect((await call('POST', '/dead-letters/purge', slip)).status).toBe(400)
  }
  expect((await call('POST', '/dead-letters/purge', { task: 'trace' })).body).toEqual({ purged: 0 })
  expect((await call('POST', '/dead-letters/purge', { all: true })).body).toEqual({ purged: 2 })
})

test('/health says whether Redis answers, and nothing else', async () => {
  const { queue, send } = setup()
  const health = async () => {
    await queue.clock.jump('1s')
    return read(await send('GET', '/health', { headers: {} }))
  }
  expect(await health()).toEqual({ status: 200, body: { ok: true } })
  const recover = queues.backend.faults.respond(...answers.badGateway)
  expect(await health()).toEqual({ status: 503, body: { ok: false } })
  recover()
  expect(await health()).toEqual({ status: 200, body: { ok: true } })
  expect((await send('HEAD', '/health', { headers: {} })).status).toBe(200)
})

test('/health?maxTickAge fails while no tick is that recent, and seldom reads Redis', async () => {
  const { queue, send } = setup()
  const status = async (age = '3m') =>
    (await send('GET', `/health?maxTickAge=${age}`, { headers: {} })).status
  expect(await status()).toBe(503)
  await queue.dispatch()
  await queue.clock.jump('170s')
  expect(await status()).toBe(200)
  await queue.clock.jump('20s')
  expect([await status(), await status('1h'), await status('5s')]).toEqual([503, 200, 400])
  queues.backend.faults.reset()
  for (let i = 0; i < 20; i++) await status()
  expect(queues.backend.faults.requests).toBe(0)
})

test.skipIf(!hasRealRedis)('strangers cannot run up a bill through /health', async () => {
  const { send } = setup()
  queues.backend.faults.reset()
  const billed = await queues.backend.commands(async () => {
    for (let i = 0; i < 20; i++) await send('GET', '/health', { headers: {} })
  })
  expect([billed.total, queues.backend.faults.requests]).toEqual([0, 1])
})

test('missing credentials are named only to those with the secret', async () => {
  const queue = createQueue({
    redis: { url: undefined, token: undefined },
    logger: { level: 'silent' },
  })
  const routes = createRoutes(queue, { secret: SECRET })
  expect(await read(await routes.request('/health'))).toEqual({ status: 503, body: { ok: false } })
  const { body } = await read(await routes.request('/snapshot', { headers: AUTH }))
  expect(body.error).toEqual({
    code: 'setup',
    message: expect.stringMatching(/^redis\.url is not set/),
  })
})
