import { expect, test } from 'vitest'
import * as z from 'zod'
import { task } from '../../src/index.ts'
import { answers } from '../support/faults.ts'
import { useQueues } from '../support/queues.ts'
import { mount } from './setup.ts'

const queues = useQueues()
const double = task({ name: 'double', args: z.object({ n: z.int() }), run: ({ n }) => n * 2 })

function setup() {
  const queue = queues.create({ tasks: [double] })
  return { queue, ...mount(queue) }
}

test('a job is added, run and read', async () => {
  const { call } = setup()
  const { body: added } = await call('POST', '/jobs', { task: 'double', args: { n: 21 } })
  expect(added).toEqual({ key: expect.any(String), outcome: 'added' })
  expect((await call('POST', '/work')).body).toMatchObject({ started: 1, completed: 1 })
  expect((await call('GET', `/jobs/${added.key}`)).body).toMatchObject({
    state: 'completed',
    args: { n: 21 },
    result: 42,
    finishedAt: '2030-01-07T00:00:00.000Z',
  })
})

test('every option of add is taken', async () => {
  const { call, queue } = setup()
  await call('POST', '/jobs', [
    { task: 'trace', key: 'delay', delay: '5m', priority: 7 },
    { task: 'trace', key: 'at', at: '2030-01-07T02:00:00+01:00' },
    { task: 'trace', key: 'every', every: 30_000 },
    { task: 'trace', key: 'cron', cron: { expression: '0 9 * * *', timezone: 'Europe/Rome' } },
  ])
  expect(await queue.get('delay')).toMatchObject({
    priority: 7,
    runAt: new Date('2030-01-07T00:05Z'),
  })
  expect(await queue.get('at')).toMatchObject({ runAt: new Date('2030-01-07T01:00Z') })
  expect(await queue.get('every')).toMatchObject({ schedule: { every: 30_000 } })
  expect(await queue.get('cron')).toMatchObject({ runAt: new Date('2030-01-07T08:00Z') })
})

test('a batch sent twice, with one item struck, gets an outcome for each and no duplicates', async () => {
  const { call, queue } = setup()
  await call('POST', '/strikes', { arg: 'n', value: 2, drop: true })
  const batch = [1, 2, 3].map((n) => ({ task: 'double', args: { n }, key: `k${n}` }))
  const outcomes = async () =>
    (await call('POST', '/jobs', batch)).body.map((it: { outcome: string }) => it.outcome)
  expect(await outcomes()).toEqual(['added', 'dropped', 'added'])
  expect(await outcomes()).toEqual(['duplicate', 'dropped', 'duplicate'])
  expect((await queue.work()).completed).toBe(2)
})

test('of 50 parallel adds of one key, one is accepted', async () => {
  const { call } = setup()
  const add = () => call('POST', '/jobs', { task: 'trace', key: 'k' })
  const replies = await Promise.all(Array.from({ length: 50 }, add))
  expect(replies.filter(({ body }) => body.outcome === 'added')).toHaveLength(1)
})

test.each([
  [undefined, /^body must be a job such as/],
  ['trace', /^body must be a job such as/],
  [{}, /^task must be a JSON string/],
  [{ task: 'trace', dealy: '5s' }, /^body has no field "dealy"\. It takes task, args, key, delay/],
  [{ task: 'trace', key: 7 }, /^key must be a JSON string/],
  [{ task: 'trace', key: '' }, /^key must be a string of 1 to 512 bytes/],
  [{ task: 'trace', delay: true }, /^delay must be milliseconds, or text/],
  [{ task: 'trace', delay: 'soon' }, /^delay must be a number of milliseconds/],
  [{ task: 'trace', at: '1969-01-01T00:00:00Z' }, /^at must be from 1970/],
  [{ task: 'trace', cron: { expression: 5 } }, /^cron\.expression must be a JSON string/],
  [{ task: 'trace', cron: '0 0 31 2 *' }, /^cron/],
  [[{ task: 'trace' }, null], /^jobs\[1\] must be a JSON object/],
  [
    [{ task: 'trace' }, { task: 'double', args: { n: 'private' } }],
    /^jobs\[1\]\.args\.n does not fit/,
  ],
])('the body %j is refused by field, and nothing is added', async (given, message) => {
  const { call, queue } = setup()
  const { status, body } = await call('POST', '/jobs', given)
  expect({ status, body }).toEqual({
    status: 400,
    body: { error: { code: 'invalid-input', message: expect.stringMatching(message) } },
  })
  expect(body.error.message).not.toContain('private')
  expect((await queue.list()).jobs).toEqual([])
})

test('PUT replaces and DELETE cancels', async () => {
  const { call, queue } = setup()
  const put = (n: number, rest = {}) =>
    call('PUT', '/jobs/k', { task: 'double', args: { n }, ...rest })
  expect((await put(1)).body).toEqual({ key: 'k', outcome: 'added' })
  expect((await put(2, { key: 'k' })).body).toEqual({ key: 'k', outcome: 'replaced' })
  expect((await put(3, { key: 'other' })).status).toBe(400)
  expect((await queue.get('k'))?.args).toEqual({ n: 2 })
  expect((await call('DELETE', '/jobs/k')).body).toEqual({ cancelled: true })
  expect((await call('DELETE', '/jobs/k')).body).toEqual({ cancelled: false })
  expect((await call('GET', '/jobs/k')).body.state).toBe('cancelled')
})

test('a key that is ambiguous or badly escaped is refused', async () => {
  const { call } = setup()
  for (const path of ['/jobs/a?key=b', '/jobs?key=b', '/jobs/-?key=', '/jobs/100%', '/jobs/%FF']) {
    expect((await call('GET', path)).status, path).toBe(400)
  }
})

test('values that JSON lacks have one plain form', async () => {
  const { call, queue } = setup()
  const args = {
    date: new Date(0),
    big: 2n ** 70n,
    map: new Map([[1n, new Set(['a'])]]),
    bytes: new Uint8Array([0, 255]),
    buffer: new Uint8Array([104, 105]).buffer,
    nothing: undefined,
    numbers: [Number.NaN, -Infinity, 1.5],
  }
  await queue.add('other', args, { key: 'k' })
  const { body } = await call('GET', '/jobs/k')
  expect(body.result).toBeNull()
  expect(body.args).toEqual({
    date: '1970-01-01T00:00:00.000Z',
    big: '1180591620717411303424',
    map: [['1', ['a']]],
    bytes: 'AP8=',
    buffer: 'aGk=',
    nothing: null,
    numbers: ['NaN', '-Infinity', 1.5],
  })
})

test('the list filters and pages', async () => {
  const { call, queue } = setup()
  await queue.addMany([1, 2, 3].map((n) => ({ task: double, args: { n }, key: `k${n}`, delay: n })))
  await queue.add('trace', undefined, { key: 'now' })
  const page = async (query: string) => {
    const { body } = await call('GET', `/jobs?${query}`)
    return { keys: body.jobs.map((job: { key: string }) => job.key), cursor: body.cursor }
  }
  expect((await page('state=queued&task=&cursor=')).keys).toEqual(['now'])
  const first = await page('task=double&limit=2')
  const second = await page(`task=double&limit=2&cursor=${first.cursor}`)
  expect([first.keys, second]).toEqual([['k1', 'k2'], { keys: ['k3'], cursor: null }])
  for (const name of ['state', 'limit', 'cursor']) {
    expect((await call('GET', `/jobs?${name}=x`)).body.error.message).toMatch(
      new RegExp(`^${name} `),
    )
  }
})

test.each([
  ['requestQuota', 503, 'redis-quota'],
  ['capacityQuota', 507, 'redis-full'],
  ['badGateway', 503, 'redis-unavailable'],
] as const)(
  'when Redis answers %s, it is a %i without the payload',
  async (answer, status, code) => {
    const { call } = setup()
    const add = () => call('POST', '/jobs', { task: 'trace', args: { message: 'private' } })
    const [redisStatus, redisBody] = answers[answer]
    const recover = queues.backend.faults.respond(redisStatus, redisBody)
    const reply = await add()
    expect(reply).toMatchObject({ status, body: { error: { code } } })
    expect(JSON.stringify(reply)).not.toContain('private')
    recover()
    expect((await add()).status).toBe(200)
  },
)

test("an error of the application's own is logged, and kept out of the reply", async () => {
  const logged: unknown[] = []
  const ignore = () => {}
  const logger = { debug: ignore, info: ignore, warn: ignore, error: logged.push.bind(logged) }
  const error = new Error('private')
  const results = { get: () => Promise.reject(error), set: async () => {} }
  const queue = queues.create({ logger, results })
  await queue.add('trace', undefined, { key: 'k' })
  await queue.work()
  const reply = await mount(queue).call('GET', '/jobs/k')
  expect(reply).toMatchObject({ status: 500, body: { error: { code: 'internal' } } })
  expect(JSON.stringify(reply)).not.toContain('private')
  expect(logged).toEqual(['a request failed', { queue: queue.name, error }])
})
