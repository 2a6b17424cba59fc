import { expect, test } from 'vitest'
import { watchToken } from '../../src/http/index.ts'
import { task } from '../../src/index.ts'
import { mount, read } from '../http/setup.ts'
import { useQueues } from '../support/queues.ts'
import { range } from '../support/tasks.ts'

const queues = useQueues()
const env = { TICKWORK_SECRET: 'a-secret-that-is-long-enough' }
const say = task({
  name: 'say',
  run(words: unknown[], { stream }) {
    for (const word of words) stream.write(word)
  },
})

const watch = (queue, body) =>
  mount(queue, {}).send('POST', '/watch', { headers: {}, body: JSON.stringify(body) })
const eventsOf = async (response) =>
  [...(await response.text()).matchAll(/^event: (\w+)\ndata: ([^\n]*)/gm)].map(
    ([, name, data]) => ({ name, ...JSON.parse(data) }),
  )
const chunksIn = (events) => events.flatMap((it) => it.events ?? []).map(({ chunk }) => chunk)

test('the route gives the chunks and then the last status, and resumes from a cursor', async () => {
  const queue = queues.create({ env, tasks: [say] })
  const words = ['a\n\nevent: status', new Date(0), 7n]
  await queue.add(say, words, { key: 'k' })
  await queue.work()
  const { send } = mount(queue)
  const events = await eventsOf(await send('GET', '/jobs/k/stream'))
  expect(events.map(({ name }) => name)).toEqual(['chunks', 'status'])
  expect(chunksIn(events)).toEqual([words[0], '1970-01-01T00:00:00.000Z', '7'])

  const { cursor } = events[0].events[1]
  expect(chunksIn(await eventsOf(await send('GET', `/jobs/k/stream?cursor=${cursor}`)))).toEqual([
    '7',
  ])
  expect((await send('GET', '/jobs/none/stream')).status).toBe(404)
  expect((await read(await send('GET', '/jobs/k/stream?cursor=x'))).body.error.message).toMatch(
    /^cursor/,
  )
})

test("a long stream comes whole before its job's last status", async () => {
  const long = task({
    name: 'long',
    run(_, { stream }) {
      for (const n of range(30)) stream.write(`${n}`.padEnd(100_000))
    },
  })
  const queue = queues.create({ env, tasks: [long] })
  const token = await watchToken(queue, await queue.add(long))
  await queue.work()
  const events = await eventsOf(await watch(queue, { token }))
  expect(chunksIn(events).map(Number)).toEqual(range(30))
  expect(events.findIndex(({ name }) => name === 'status')).toBe(events.length - 1)
})

test('a token does not open the stream of a later job under its key', async () => {
  const queue = queues.create({ env, tasks: [say] })
  const mine = { key: 'k', task: say, args: ['mine'] }
  await queue.addMany([mine])
  const open = await watch(queue, { token: await watchToken(queue, mine) })
  await queue.replace(say, ['theirs'], { key: 'k' })
  await queue.work()
  expect(await eventsOf(open)).toMatchObject([
    { state: 'queued' },
    { error: { code: 'job-not-found' } },
  ])
})

test("one job's token may expire or be wrong while the others go on", async () => {
  const queue = queues.create({ env, tasks: [say] })
  const brief = await watchToken(queue, await queue.add('later'), { expiresIn: '10s' })
  const good = await watchToken(queue, await queue.add(say, ['hello']))
  await queue.work()
  const events = eventsOf(
    await watch(queue, { jobs: [brief, 'x', good].map((token) => ({ token })) }),
  )
  await queue.clock.advance('11s')
  expect(await events).toMatchObject([
    { job: 1, error: { code: 'invalid-token' } },
    { job: 0, state: 'queued' },
    { job: 2, events: [{ chunk: 'hello' }] },
    { job: 2, state: 'completed' },
    { job: 0, error: { code: 'token-expired' } },
  ])
  expect((await watch(queue, { jobs: range(101, () => ({ token: 'x' })) })).status).toBe(400)
})
