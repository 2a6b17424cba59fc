import { Redis } from '@upstash/redis'
import { expect, onTestFinished, test } from 'vitest'
import { startGateway } from '../../src/node/gateway/start.ts'
import { startCluster } from '../gateway/cluster.ts'
import { hasRealRedis, startBackend } from '../support/backend.ts'
import { quirkyJson } from './scripts.ts'
import { tour, tourQueue } from './tour.ts'

function closing<T extends { close(): Promise<void> }>(it: T): T {
  onTestFinished(() => it.close())
  return it
}

async function gatewayTo(redisUrl: string) {
  const { url, token } = closing(await startGateway({ redisUrl }))
  return { url, token }
}

test.skipIf(!hasRealRedis)(
  'three queues share a cluster, each wholly on its own shard',
  async () => {
    const { nodes } = closing(await startCluster())
    const redis = await gatewayTo(nodes[0].url)
    const names = ['b', 'c', 'a']
    await Promise.all(names.map((name) => tour(tourQueue(name, redis))))
    for (const [index, { client }] of nodes.entries()) {
      const tags = new Set((await client.keys('*')).map((key) => key.slice(0, 4)))
      expect([...tags]).toEqual([`{${names[index]}}:`])
    }
  },
)

test.skipIf(!hasRealRedis)(
  'a user confined to the queue’s keys and channels is refused nothing',
  async () => {
    const { client, redisUrl } = closing(await startBackend())
    const rule = [
      'on >secret ~{shop}:* &{shop}:*',
      '+eval +evalsha +time +mget +mset +del +zadd +zrem +zrange +zcount +zrank +publish +subscribe +ping',
    ]
    await client.call('ACL', 'SETUSER', 'shop', ...rule.join(' ').split(' '))
    const redis = await gatewayTo(redisUrl.replace('//', '//shop:secret@'))
    // The gateway asks once whether this is a cluster, and does without the answer.
    await client.call('ACL', 'LOG', 'RESET')

    await tour(tourQueue('shop', redis))
    // The queue survives a refused TIME or PUBLISH, so only the log would show one.
    expect(await client.call('ACL', 'LOG')).toEqual([])
    await expect(tourQueue('other', redis).add('echo')).rejects.toMatchObject({
      code: 'redis-auth',
    })
  },
)

test('everything works through a gateway without pub/sub', async () => {
  const { redis, faults } = closing(await startBackend({ pubsub: false }))
  const statuses = new Set<number>()
  faults.use(async ({ path }, forward) => {
    const response = await forward()
    if (path.startsWith('/subscribe')) statuses.add(response.status)
    return response
  })
  await tour(tourQueue('deaf', redis))
  expect([...statuses]).toEqual([404])
})

test('everything works with the quirks reported of Upstash’s cjson', async () => {
  const { redis, faults } = closing(await startBackend())
  faults.use(quirkyJson)
  const probe = new Redis({
    ...redis,
    automaticDeserialization: false,
    enableAutoPipelining: false,
  })
  const recode = (json: string) =>
    probe.eval('return cjson.encode(cjson.decode(ARGV[1]))', [], [json])
  expect(await recode('[{"a":null},1893456000123]')).toBe('[[],1.8934560001230000e+12]')
  await tour(tourQueue('quirky', redis))
})
