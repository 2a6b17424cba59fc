import { expect, test } from 'vitest'
import { connectTo, refused, setup } from './setup.ts'

test('the Upstash client runs commands, pipelines, transactions and scripts', async () => {
  const redis = (await setup()).upstash()
  expect(await redis.hset('user', { name: 'Ada', age: 36 })).toBe(2)
  expect(await redis.hgetall('user')).toEqual({ name: 'Ada', age: 36 })
  expect(await redis.pipeline().set('n', 1).incr('n').get('none').exec()).toEqual(['OK', 2, null])
  expect(await redis.multi().incr('n').incr('n').exec()).toEqual([3, 4])
  const script = redis.createScript('return {KEYS[1], {ARGV[1], 7}}')
  expect(await script.exec(['k'], ['a'])).toEqual(['k', ['a', 7]])
})

test('a failed command is a 400 with the error of Redis', async () => {
  const { post } = await setup()
  expect(await post('/', ['EVALSHA', '0'.repeat(40), 0])).toEqual(refused(400, /^NOSCRIPT/))
  expect(await post('/', ['NOPE'])).toEqual(refused(400, /^ERR unknown command/))
})

test('a path is a command, followed by the body and then the query', async () => {
  const { request, gateway } = await setup()
  const get = async (path: string) => (await request(path, { method: 'GET' })).json()
  await request(`/set/a%2Fb?EX=100&_token=${gateway.token}`, { body: '{"raw": 1}' })
  expect(await get('/get/a%2Fb')).toEqual({ result: '{"raw": 1}' })
  expect((await get('/ttl/a%2Fb')).result).toBeGreaterThan(90)
  expect(await get('/get/%FF')).toEqual({ error: expect.stringMatching(/percent-encoded/) })
})

test('a pipeline goes on past a failure, in order', async () => {
  const { post } = await setup()
  const commands = [
    ['SET', 'k', 'a'],
    ['INCR', 'k'],
    ['WATCH', 'k'],
    ['GET', 'k'],
  ]
  expect((await post('/pipeline', commands)).body).toEqual([
    { result: 'OK' },
    { error: expect.stringMatching(/not an integer/) },
    { error: 'ERR Command "WATCH" is not allowed in REST' },
    { result: 'a' },
  ])
})

test('a transaction is discarded for bad syntax, but not rolled back for a failure', async () => {
  const { post } = await setup()
  const set = ['SET', 'k', 'a']
  expect(await post('/multi-exec', [set, ['GET']])).toEqual(refused(400, /wrong number/))
  expect(await post('/multi-exec', [set, ['EXEC']])).toEqual(refused(400, /not allowed/))
  expect((await post('/', ['GET', 'k'])).body).toEqual({ result: null })
  expect((await post('/multi-exec', [set, ['INCR', 'k'], ['GET', 'k']])).body).toEqual([
    { result: 'OK' },
    { error: expect.stringMatching(/not an integer/) },
    { result: 'a' },
  ])
})

test('concurrent transactions do not interleave', async () => {
  const redis = (await setup()).upstash()
  const runs = Array.from({ length: 50 }, () => redis.multi().incr('n').decr('n').exec())
  expect(await Promise.all(runs)).toEqual(runs.map(() => [1, 0]))
})

test('base64 covers strings at any depth, but not OK, numbers, null or errors', async () => {
  const { post, server } = await setup()
  await connectTo(server.url).set('bytes', Buffer.from([0xff, 0x00]))
  const commands = [
    ['SET', 'k', 'v'],
    ['EVAL', 'return {"OK", {"a", 1}}', 0],
    ['MGET', 'bytes', 'none'],
    ['INCR', 'k'],
  ]
  expect((await post('/pipeline', commands, { 'upstash-encoding': 'base64' })).body).toEqual([
    { result: 'OK' },
    { result: [btoa('OK'), [btoa('a'), 1]] },
    { result: ['/wA=', null] },
    { error: expect.stringMatching(/^ERR value/) },
  ])
  expect((await post('/', ['GET', 'bytes'])).body).toEqual({ result: '\ufffd\0' })
})

test('commands that would block or change the shared connection are refused', async () => {
  const { post } = await setup()
  const lines = [
    'blpop k 0',
    'xread block 0 streams k $',
    'xreadgroup group streams c block 0 streams k >',
    'multi',
    'select 1',
    'subscribe c',
    'client reply off',
    'script debug yes',
    'cluster slots',
    'post',
  ]
  for (const line of lines) {
    expect(await post('/', line.split(' ')), line).toEqual(refused(400, /not allowed in REST/))
  }
  expect((await post('/', ['XREAD', 'STREAMS', 'block', '0'])).body).toEqual({ result: null })
})

test('only HEAD, GET, POST and PUT are served', async () => {
  const { request } = await setup()
  const methods = ['HEAD', 'GET', 'POST', 'PUT', 'DELETE', 'PATCH']
  const responses = await Promise.all(methods.map((method) => request('/ping', { method })))
  expect(responses.map(({ status }) => status)).toEqual([200, 200, 200, 200, 405, 405])
})
