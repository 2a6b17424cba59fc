import { expect, test } from 'vitest'
import { startGateway } from '../../src/node/gateway/start.ts'
import { hasRealRedis } from '../support/backend.ts'
import { connectTo, gatewayFor, refused, setup } from './setup.ts'

test('every route refuses a missing, wrong or empty token', async () => {
  const { gateway, post } = await setup({ token: 'secret' })
  const paths = ['/', '/set/k/v', '/pipeline', '/multi-exec', '/subscribe/c', '/psubscribe/c']
  const wrong = ['', 'Bearer', 'Bearer ', 'Bearer secre', 'Bearer secrets', 'secret']
  const attempts = [
    ...['', '?_token=', '?_token=wrong'].map((query) => ({ query, headers: {} })),
    ...wrong.map((authorization) => ({ query: '', headers: { authorization } })),
  ]
  for (const path of paths) {
    for (const { query, headers } of attempts) {
      const init = { method: 'POST', headers, body: '["SET","k","v"]' }
      const response = await fetch(gateway.url + path + query, init)
      expect([response.status, await response.json()]).toEqual([
        401,
        { error: 'WRONGPASS invalid or missing auth token' },
      ])
    }
  }
  expect((await post('/', ['DBSIZE'])).body).toEqual({ result: 0 })
  expect((await fetch(`${gateway.url}/ping?_token=secret`)).status).toBe(200)
})

test('the default is a random token on loopback, and an empty token is refused', async () => {
  const { gateway, server } = await setup()
  expect(gateway.url).toMatch(/^http:\/\/127\.0\.0\.1:\d+$/)
  expect(gateway.token).not.toBe((await gatewayFor(server.url)).gateway.token)
  await expect(startGateway({ redisUrl: server.url, token: '' })).rejects.toThrow(/^token must/)
})

test.skipIf(!hasRealRedis)('a wrong or missing Redis password stops the start', async () => {
  const { server } = await setup()
  await connectTo(server.url).config('SET', 'requirepass', 'p@ss')
  const as = (credentials: string) => server.url.replace('//', `//${credentials}`)

  await expect(gatewayFor(as(''))).rejects.toThrow(/requires a password.*redisUrl/)
  const error = await gatewayFor(as(':hunter2@')).catch(String)
  expect(error).toMatch(/WRONGPASS/)
  expect(error).not.toMatch(/hunter2/)
  expect(await (await gatewayFor(as(':p%40ss@'))).upstash().ping()).toBe('PONG')
})

test.skipIf(!hasRealRedis)('an ACL user works within its keys and channels only', async () => {
  const { server } = await setup()
  const rules = 'on >pw ~{shop}:* &{shop}:* +@all -@dangerous -cluster -multi'.split(' ')
  await connectTo(server.url).call('ACL', 'SETUSER', 'shop', ...rules)
  const { post, listen } = await gatewayFor(server.url.replace('//', '//shop:pw@'))

  const next = await listen('/subscribe/{shop}:wake')
  await next()
  const script = 'redis.call("PUBLISH", "{shop}:wake", "hi") return redis.call("INCR", KEYS[1])'
  expect((await post('/', ['EVAL', script, 1, '{shop}:n'])).body).toEqual({ result: 1 })
  expect(await next()).toBe('data: message,{shop}:wake,hi')

  expect(await post('/', ['GET', 'other'])).toEqual(refused(400, /^NOPERM/))
  expect(await post('/subscribe/other', null)).toEqual(refused(400, /^NOPERM/))
  // With MULTI refused, the transaction's commands must not run on their own.
  expect(await post('/multi-exec', [['INCR', '{shop}:n']])).toEqual(refused(400, /^NOPERM/))
  expect((await post('/', ['GET', '{shop}:n'])).body).toEqual({ result: '1' })
})
