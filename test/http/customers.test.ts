import { expect, test } from 'vitest'
import { z } from 'zod'
import { message, NonRetryableError, task } from '../../src/index.ts'
import { useQueues } from '../support/queues.ts'
import { recorder } from '../support/tasks.ts'
import { mount } from './setup.ts'

const queues = useQueues()
const TAG = 'user:<7>|50% é&'
const byTag = `tag=${encodeURIComponent(TAG)}`
const keysOf = (list: { key: string }[]) => list.map(({ key }) => key)
const broken = task({ name: 'broken', run: () => Promise.reject(new NonRetryableError('no')) })
const flaky = task({
  name: 'flaky',
  retry: { attempts: 2, delay: '1h' },
  run: () => Promise.reject(new Error('down')),
})

/** Two customers, each with a job that waits, recurs, is retried or has failed. */
async function twoCustomers() {
  const queue = queues.create({ tasks: [broken, flaky] })
  const { call } = mount(queue)
  const jobsOf = (user: string, tags: string[]) => [
    { task: 'trace', key: `${user}-later`, delay: '1h', tags },
    { task: 'trace', key: `${user}-daily`, every: '1d', delay: '1h', tags },
    { task: 'flaky', key: `${user}-flaky`, tags },
    { task: 'broken', key: `${user}-broken`, tags },
  ]
  await call('POST', '/jobs', [...jobsOf('a', [TAG]), ...jobsOf('b', ['other'])])
  await queue.advance(0)
  return { queue, call }
}

test('every listing takes a tag', async () => {
  const { call } = await twoCustomers()
  const get = async (path: string) => (await call('GET', path)).body
  const { jobs } = await get(`/jobs?${byTag}`)
  expect(keysOf(jobs).sort()).toEqual(['a-broken', 'a-daily', 'a-flaky', 'a-later'])
  expect(jobs[0].tags).toEqual([TAG])
  expect(keysOf((await get(`/jobs?state=retrying&${byTag}`)).jobs)).toEqual(['a-flaky'])
  expect(keysOf((await get(`/schedules?${byTag}`)).schedules)).toEqual(['a-daily'])
  const { letters } = await get(`/dead-letters?${byTag}`)
  expect(letters).toMatchObject([{ key: 'a-broken', tags: [TAG], blocks: null }])
  expect((await get(`/dead-letter-groups?${byTag}`)).groups).toMatchObject([
    { ids: [letters[0].id] },
  ])
})

test('a tag selects the letters to replay and to purge', async () => {
  const { queue, call } = await twoCustomers()
  const { replays } = (await call('POST', '/dead-letters/replay', { tag: TAG })).body
  expect(keysOf(replays)).toEqual(['a-broken'])
  await queue.advance(0)
  expect((await call('POST', '/dead-letters/purge', { tag: TAG })).body).toEqual({ purged: 1 })
  expect(keysOf((await queue.deadLetters.list()).letters)).toEqual(['b-broken'])
})

test('jobs are cancelled by tag, and erased by tag or by key', async () => {
  const { queue, call } = await twoCustomers()
  expect((await call('POST', '/cancel-tagged', { tag: TAG })).body).toEqual({ cancelled: 3 })
  expect((await call('POST', '/erase', { tag: TAG })).body).toEqual({
    jobs: 4,
    deadLetters: 1,
    undos: 0,
  })
  expect((await call('POST', '/erase', { key: 'b-later' })).body).toMatchObject({ jobs: 1 })
  expect(keysOf((await queue.list()).jobs).sort()).toEqual(['b-broken', 'b-daily', 'b-flaky'])
})

test('uniqueFor keeps a completed key taken', async () => {
  const queue = queues.create()
  const add = () => mount(queue).call('POST', '/jobs', { task: 'trace', key: 'e', uniqueFor: '1d' })
  await add()
  await queue.advance('23h')
  expect((await add()).body.outcome).toBe('duplicate')
  await queue.advance('1h')
  expect((await add()).body.outcome).toBe('added')
})

const limited = task({
  name: 'limited',
  concurrency: { max: 1, by: 'user' },
  rateLimit: [
    { max: 5, per: '1m', by: 'user' },
    { max: 50, per: '1h', by: 'user' },
  ],
  run() {},
})

test("a value's limits are set, listed in pages and taken back", async () => {
  const { call } = mount(queues.create({ tasks: [limited] }))
  const set = (limits: object) =>
    call('POST', '/limits', { task: 'limited', value: TAG, ...limits })
  expect((await set({ concurrency: 3, rateLimit: { max: 9, per: '1m' } })).body).toEqual({
    ok: true,
  })
  const first = (await call('GET', '/limits?limit=1')).body
  const rest = (await call('GET', `/limits?cursor=${first.cursor}`)).body
  expect([first.limits, rest.limits]).toMatchObject([
    [{ task: 'limited', value: TAG, kind: 'concurrency', max: 3 }],
    [{ kind: 'rate-limit', max: 9, per: 60_000 }],
  ])
  await set({ concurrency: null })
  const { buckets } = (await call('POST', '/buckets', { task: 'limited', args: { user: TAG } }))
    .body
  expect(buckets).toMatchObject([{ max: 1 }, { max: 9, taskMax: 5 }, { max: 50 }])
})

const signedUp = message('signed-up', z.object({ user: z.string() }), { by: 'user' })

test('a message is published by name, once for each id', async () => {
  const { task: welcome, seen } = recorder({ on: signedUp })
  const queue = queues.create({ tasks: [welcome] })
  const publish = () =>
    mount(queue).call('POST', '/messages', { name: 'signed-up', data: { user: 'u1' }, id: 'e1' })
  expect((await publish()).body).toEqual({ outcome: 'published' })
  expect((await publish()).body).toEqual({ outcome: 'duplicate' })
  await queue.runUntilFinished()
  expect(seen).toEqual([{ user: 'u1' }])
})

test('match finds the waits of a message that the deployment does not know', async () => {
  const waiter = task({
    name: 'waiter',
    run: (_, { step }) => step.waitFor('payment', 'paid', { match: 7, timeout: '1h' }),
  })
  const queue = queues.create({ tasks: [waiter] })
  const job = await queue.add(waiter)
  await queue.advance(0)
  await mount(queue).call('POST', '/messages', { name: 'paid', data: 500, match: 7 })
  await queue.advance(0)
  expect(await job.result()).toMatchObject({ name: 'paid', data: 500 })
})

test.each([
  ['/jobs', { task: 'trace', tags: 'user:7' }, 'tags must be a JSON array'],
  ['/jobs', { task: 'trace', uniqueFor: '1h' }, 'uniqueFor'],
  ['/cancel-tagged', { tag: '' }, 'tag '],
  ['/erase', {}, 'body must be one of'],
  ['/erase', { key: 'k', tag: 't' }, 'body must be one of'],
  ['/dead-letters/purge', { tag: 't', all: true }, 'body must be one of'],
  ['/limits', { task: 'limited', value: 'u' }, 'body must have concurrency or rateLimit'],
  ['/limits', { task: 'limited', value: 'u', concurrency: '3' }, 'concurrency must be a number'],
  ['/limits', { task: 'limited', value: 'u', rateLimit: 3 }, 'could mean several limits'],
  ['/limits', { task: 'absent', value: 'u', rateLimit: 3 }, "not among this queue's tasks"],
  ['/messages', { name: 'no such!' }, 'name '],
  ['/messages', { name: 'paid' }, 'give match'],
  ['/messages', { name: 'signed-up', data: {} }, 'data'],
])('POST %s refuses %j', async (path, body, text) => {
  const { call } = mount(queues.create({ tasks: [limited, recorder({ on: signedUp }).task] }))
  expect(await call('POST', path, body)).toMatchObject({
    status: 400,
    body: { error: { code: 'invalid-input', message: expect.stringContaining(text) } },
  })
})
