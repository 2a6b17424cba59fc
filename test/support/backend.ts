import { Redis } from 'ioredis'
import { startGateway } from '../../src/node/gateway/start.ts'
import { findRedisBinary } from '../../src/node/redis/binary.ts'
import { type RunningRedis, startRedis } from '../../src/node/redis/start.ts'
import { type BilledCommands, billedDuring } from './billing.ts'
import { createFaults, type Faults } from './faults.ts'

/** False when tests run on the embedded Redis, which has no command counts, ACLs or flags. */
export const hasRealRedis =
  process.env.TICKWORK_TEST_REDIS !== 'embedded' && findRedisBinary() !== undefined

export interface Backend {
  /** The gateway, in the shape that `createQueue` and `@upstash/redis` take. */
  redis: { url: string; token: string }
  redisUrl: string
  kind: RunningRedis['kind']
  /** A direct connection, which no fault touches. */
  client: Redis
  faults: Faults
  /** What Redis ran during `action`, inside scripts too and from any client. Needs a real Redis. */
  commands(action: () => unknown): Promise<BilledCommands>
  /** The matching keys, sorted. */
  keys(pattern?: string): Promise<string[]>
  close(): Promise<void>
}

/** Starts a private Redis with a gateway in front of it. */
export async function startBackend(
  options: { redisArgs?: string[]; pubsub?: boolean } = {},
): Promise<Backend> {
  const server = await startRedis({ embedded: !hasRealRedis, args: options.redisArgs })
  const faults = createFaults()
  const gateway = await startGateway({
    redisUrl: server.url,
    pubsub: options.pubsub,
    wrap: faults.wrap,
  })
  const client = new Redis(server.url, { disableClientInfo: true })
  await client.ping()

  return {
    redis: { url: gateway.url, token: gateway.token },
    redisUrl: server.url,
    kind: server.kind,
    client,
    faults,
    async commands(action) {
      if (!hasRealRedis) {
        throw new Error('The embedded Redis counts no commands. Use test.skipIf(!hasRealRedis).')
      }
      return billedDuring(client, action)
    },
    keys: async (pattern = '*') => (await client.keys(pattern)).sort(),
    async close() {
      client.disconnect()
      await gateway.close()
      await server.close()
    },
  }
}
