import { expect, test } from 'vitest'
import { dashboard, watchToken } from '../../src/http/index.ts'
import { type Queue, task } from '../../src/index.ts'
import { vercel } from '../../src/platforms/vercel.ts'
import { useQueues } from '../support/queues.ts'
import { mount, read } from './setup.ts'

const queues = useQueues()
const env = { TICKWORK_SECRET: 'a-secret-that-is-long-enough' }

const open = (queue: Queue, token: string) =>
  mount(queue, {}).send('POST', '/watch', { headers: {}, body: JSON.stringify({ token }) })
const eventsOf = async (response: Response) =>
  [...(await response.text()).matchAll(/^data: (.*)/gm)].map(([, data]) => JSON.parse(data))
const refusal = (status: number, code: string) => ({ status, body: { error: { code } } })

test('a token is made with no I/O, and shows four fields and no more', async () => {
  const pay = task({
    name: 'pay',
    retry: { attempts: 1 },
    run(_: string, ctx) {
      ctx.log.info('private')
      throw Object.assign(new Error('declined', { cause: 'private' }), { code: 'private' })
    },
  })
  const queue = queues.create({ env, tasks: [pay] })
  const job = await queue.add(pay, 'private')
  await queue.work()
  queues.backend.faults.reset()
  const token = await watchToken(queue, job)
  expect(queues.backend.faults.requests).toBe(0)

  const response = await open(queue, token)
  expect(Object.fromEntries(response.headers)).toMatchObject({
    'cache-control': 'no-store',
    'access-control-allow-origin': '*',
  })
  expect(await eventsOf(response)).toEqual([
    { state: 'failed', progress: null, result: null, error: { message: 'declined' } },
  ])
})

test('a token opens no other route, and the secret is no token', async () => {
  const queue = queues.create({ env })
  const job = await queue.add('trace')
  const token = await watchToken(queue, job)
  const headers = {
    authorization: `Bearer ${token}`,
    cookie: `tickwork=${token}`,
    'x-tickwork': '1',
  }
  for (const path of [`/jobs/${job.key}`, `/jobs/${job.key}/events`, '/snapshot']) {
    const response = await mount(queue, { dashboard }).send('GET', path, { headers })
    expect([response.status, response.headers.get('access-control-allow-origin')]).toEqual([
      401,
      null,
    ])
  }
  expect((await open(queue, env.TICKWORK_SECRET)).status).toBe(403)
})

test("an altered token, or another queue's or secret's, is refused without asking Redis", async () => {
  const queue = queues.create({ env })
  const job = await queue.add('trace')
  const token = await watchToken(queue, job)
  const other = await watchToken(queue, await queue.add('trace'))
  const wrong = [
    ...['', '.', token.slice(0, -1), `${token}.`, `${other.split('.')[0]}.${token.split('.')[1]}`],
    ...[...token].map(
      (it, at) => token.slice(0, at) + (it === 'A' ? 'B' : 'A') + token.slice(at + 1),
    ),
    await watchToken(queues.create({ env }), job),
    await watchToken(queue, job, { secret: 'another-secret-that-is-long' }),
  ]
  queues.backend.faults.reset()
  for (const it of wrong) {
    expect(await read(await open(queue, it))).toMatchObject(refusal(403, 'invalid-token'))
  }
  expect((await open(queue, 'x'.repeat(9000))).status).toBe(413)
  expect(queues.backend.faults.requests).toBe(0)
})

test('expiry ends an open stream, and opens no other', async () => {
  const queue = queues.create({ env })
  const token = await watchToken(queue, await queue.add('later'), { expiresIn: '10s' })
  const events = eventsOf(await open(queue, token))
  await queue.clock.advance('11s')
  expect(await events).toMatchObject([{ state: 'queued' }, { error: { code: 'token-expired' } }])
  expect(await read(await open(queue, token))).toMatchObject(refusal(403, 'token-expired'))
})

test.each(['export', '\u0001'.repeat(512), 'é/😀'])(
  'a later job under a chosen key is shown only with anyJob (%#)',
  async (key) => {
    const queue = queues.create({ env })
    const mine = { key, task: 'trace', args: { message: 'mine', on: new Date(0) } }
    const [job] = await queue.addMany([mine])
    await expect(watchToken(queue, job)).rejects.toThrow(/a later job may reuse/)
    const token = await watchToken(queue, mine)
    const anyJob = await watchToken(queue, job, { anyJob: true })
    const stream = await open(queue, token)

    await queue.replace('trace', { message: 'theirs' }, { key })
    await queue.work()
    expect(await eventsOf(stream)).toMatchObject([
      { state: 'queued' },
      { error: { code: 'job-not-found' } },
    ])
    expect(await read(await open(queue, token))).toMatchObject(refusal(404, 'job-not-found'))
    expect(await eventsOf(await open(queue, anyJob))).toMatchObject([
      { result: { message: 'theirs' } },
    ])
  },
)

test('what is wrong with Redis is kept from the browser', async () => {
  const queue = queues.create({ env })
  const token = await watchToken(queue, await queue.add('trace'))
  const broken = queue.deploy({ redis: { url: queues.backend.redis.url, token: 'wrong' } })
  expect((await read(await open(broken, token))).body).toEqual({
    error: { code: 'unavailable', message: 'The job cannot be read just now.' },
  })
})

test('a token that would be unsafe or useless is not made', async () => {
  const queue = queues.create()
  const adding = queue.add('trace')
  const job = await adding
  const secret = env.TICKWORK_SECRET
  await expect(watchToken(queue, job)).rejects.toThrow(/SECRET is not set/)
  await expect(watchToken(queue, job, { secret: 'short' })).rejects.toThrow(/under 16/)
  await expect(watchToken(queue, job, { secret, expiresIn: 60 })).rejects.toThrow(/^expiresIn/)
  await expect(watchToken(queue, adding as never, { secret })).rejects.toThrow(/await queue.add/)
  await expect(watchToken(queue, queue.job('42'.padStart(22, '0')), { secret })).rejects.toThrow(
    /you chose/,
  )
})

test('on Vercel, which does not say that a tab has closed, a stream ends after a minute', async () => {
  const queue = queues.create({ env })
  vercel(queue, { kick: false })
  const response = await open(queue, await watchToken(queue, await queue.add('trace')))
  const events = eventsOf(response)
  await queue.clock.advance('61s')
  expect(await events).toMatchObject([{ state: 'queued' }])
})
