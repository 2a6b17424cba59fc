import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { hasRealRedis } from '../support/backend.ts'
import { startCluster } from './cluster.ts'
import { gatewayFor, owned, refused } from './setup.ts'

describe.skipIf(!hasRealRedis)('in front of a cluster', () => {
  let cluster: Awaited<ReturnType<typeof startCluster>>
  beforeAll(async () => {
    cluster = await startCluster()
    const rules = 'on >pw ~{?}:* &{?}:* +@all -@dangerous -cluster'.split(' ')
    for (const { client } of cluster.nodes) await client.call('ACL', 'SETUSER', 'queue', ...rules)
  })
  afterAll(() => cluster.close())

  test.each([
    ['the default user', ''],
    ['a user who may not run INFO or CLUSTER', 'queue:pw@'],
  ])('%s reaches every shard', async (_, credentials) => {
    const { upstash, listen, post } = await gatewayFor(
      cluster.nodes[0].url.replace('//', `//${credentials}`),
    )
    const redis = upstash()
    const script = redis.createScript(
      'redis.call("PUBLISH", KEYS[1], "hi") return redis.call("INCR", KEYS[1])',
    )
    for (const key of ['{a}:n', '{b}:n', '{c}:n']) {
      const next = await listen(`/subscribe/${key}`)
      await next()
      expect(await redis.multi().set(key, 0).incr(key).exec()).toEqual(['OK', 1])
      expect(await script.exec([key], [])).toBe(2)
      expect(await next()).toBe(`data: message,${key},hi`)
    }
    expect(await redis.pipeline().incr('{a}:n').incr('{b}:n').exec()).toEqual([3, 3])
    expect(await post('/', ['MGET', '{a}:n', '{b}:n'])).toEqual(refused(400, /^CROSSSLOT/))
  })

  test('a slot is redirected once, then remembered', async () => {
    const [{ url, client }] = cluster.nodes
    const { post } = await gatewayFor(url.replace('//', '//queue:pw@'))
    await client.config('RESETSTAT')
    for (let count = 0; count < 3; count++) await post('/', ['GET', '{a}:n'])
    expect(await client.info('errorstats')).toMatch(/errorstat_MOVED:count=1\r/)
  })

  test('a slot can be used while it moves to another node', async () => {
    const [from, to] = cluster.nodes
    const slot = await from.client.cluster('KEYSLOT', '{f}')
    const redis = (await gatewayFor(from.url)).upstash()
    await to.client.cluster('SETSLOT', slot, 'IMPORTING', from.id)
    await from.client.cluster('SETSLOT', slot, 'MIGRATING', to.id)
    expect(await redis.incr('{f}:n')).toBe(1)
    expect(await redis.multi().incr('{f}:n').incr('{f}:n').exec()).toEqual([2, 3])
    for (const { client } of [to, from]) await client.cluster('SETSLOT', slot, 'NODE', to.id)
    expect(await redis.incr('{f}:n')).toBe(4)
  })

  test('losing the node in the URL leaves the others reachable', async () => {
    const [first] = owned(await startCluster()).nodes
    const { post } = await gatewayFor(first.url)
    await first.close()
    expect(await post('/', ['INCR', '{b}:n'])).toEqual(refused(503, /unavailable/))
    expect((await post('/', ['INCR', '{a}:n'])).body).toEqual({ result: 1 })
    expect((await post('/', ['PING'])).body).toEqual({ result: 'PONG' })
  })
})
