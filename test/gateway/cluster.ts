import { Redis } from 'ioredis'
import { vi } from 'vitest'
import { freePort } from '../../src/node/redis/free-port.ts'
import { startRedis } from '../../src/node/redis/start.ts'

/** Three primaries with a third of the slots each. `{b}`, `{c}` and `{a}` land on them in turn. */
export async function startCluster() {
  const nodes = await Promise.all([
    startNode(0, 5460),
    startNode(5461, 10922),
    startNode(10923, 16383),
  ])
  for (const { url, busPort } of nodes) {
    for (const { client } of nodes) {
      await client.call('CLUSTER', 'MEET', '127.0.0.1', new URL(url).port, busPort)
    }
  }
  for (const { client } of nodes) {
    // Redis announces no event for this, and holds a new primary back for two seconds.
    await vi.waitUntil(async () => /cluster_state:ok/.test(await client.cluster('INFO')), 30_000)
  }
  return {
    nodes,
    async close() {
      await Promise.all(nodes.map((node) => node.close()))
    },
  }
}

async function startNode(firstSlot: number, lastSlot: number) {
  // The default, the port plus 10,000, can be past the last port.
  const busPort = await freePort()
  const server = await startRedis({
    args: ['--cluster-enabled', 'yes', '--cluster-port', `${busPort}`],
  })
  const client = new Redis(server.url, { retryStrategy: null })
  await client.call('CLUSTER', 'ADDSLOTSRANGE', firstSlot, lastSlot)
  return {
    ...server,
    busPort,
    client,
    id: await client.cluster('MYID'),
    async close() {
      client.disconnect()
      await server.close()
    },
  }
}
