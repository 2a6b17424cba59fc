import { expect, test, vi } from 'vitest'
import { hasRealRedis, startBackend } from '../support/backend.ts'
import { answers } from '../support/faults.ts'
import { clientsOf, owned, refused } from './setup.ts'

const INCR = ['INCR', 'n']

async function setup() {
  const backend = owned(await startBackend())
  return { ...backend, ...clientsOf(backend.redis) }
}

test.skipIf(!hasRealRedis)('the billed commands are those of the client alone', async () => {
  const { commands, post, listen } = await setup()
  const billed = await commands(async () => {
    await post('/', ['EVAL', 'return redis.call("INCR", KEYS[1])', 1, 'n'])
    await post('/pipeline', [['PING'], ['EVALSHA', '0'.repeat(40), 0], ['GET']])
    await listen('/subscribe/c')
  })
  expect(billed).toEqual({
    total: 5,
    byName: { eval: 1, incr: 1, evalsha: 1, get: 1, subscribe: 1 },
  })
})

test('a request can be dropped, run without a reply, or run twice', async () => {
  const { faults, post, keys, client } = await setup()
  faults.dropRequest({ times: 1 })
  await expect(post('/', INCR)).rejects.toThrow('fetch failed')
  expect(await keys()).toEqual([])
  faults.dropReply({ times: 1 })
  await expect(post('/', INCR)).rejects.toThrow('fetch failed')
  expect(await client.get('n')).toBe('1')
  faults.sendTwice()
  expect((await post('/', INCR)).body).toEqual({ result: 3 })
  expect(faults.requests).toBe(3)
})

test('a fault can answer, hang or rewrite, until it is removed', async () => {
  const { faults, post, request } = await setup()
  const remove = faults.respond(...answers.requestQuota, { when: ({ path }) => path === '/' })
  expect(await post('/', INCR)).toEqual(refused(400, /max requests limit/))
  expect((await post('/pipeline', [INCR])).body).toEqual([{ result: 1 }])
  remove()

  faults.hang({ times: 1 })
  const hung = request('/ping', { signal: AbortSignal.timeout(200) })
  await expect(hung).rejects.toMatchObject({ name: 'TimeoutError' })
  faults.reset()
  faults.use(({ command }, forward) => forward(['PING', JSON.stringify(command)]))
  expect((await post('/', INCR)).body).toEqual({ result: '["INCR","n"]' })
})

test('streams can be cut, which frees their subscriptions', async () => {
  const { faults, listen, client } = await setup()
  const next = await listen('/subscribe/c')
  await next()
  expect(faults.streams).toBe(1)
  faults.dropStreams()
  await expect(next()).rejects.toThrow()
  await vi.waitFor(async () => expect(await client.pubsub('CHANNELS')).toEqual([]), 10_000)
  expect(faults.streams).toBe(0)
})
