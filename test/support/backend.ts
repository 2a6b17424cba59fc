import { Redis } from 'ioredis'
import { startGateway } from '../../src/node/gateway/start.ts'
import { findRedisBinary } from '../../src/node/redis/binary.ts'
import { type RunningRedis, startRedis } from '../../src/node/redis/start.ts'
import { type Gopher, startGopher } from '../gopher-lua/start.ts'
import { type BilledCommands, billedDuring } from './billing.ts'
import { createFaults, type Faults } from './faults.ts'
import { startValkey } from './valkey.ts'

const wanted = process.env.TICKWORK_TEST_REDIS
if (wanted && !['embedded', 'gopher', 'valkey'].includes(wanted)) {
  throw new Error(
    `TICKWORK_TEST_REDIS is "${wanted}". Set it to embedded, gopher or valkey, or unset it.`,
  )
}

/** True when scripts run on gopher-lua, in front of a real Redis. */
export const onGopher = wanted === 'gopher'

/** False when tests run on the embedded Redis, which has no command counts, ACLs or flags. */
export const hasRealRedis = wanted !== 'embedded' && findRedisBinary() !== undefined

export interface Backend {
  /** The gateway, in the shape that `createQueue` and `@upstash/redis` take. */
  redis: { url: string; token: string }
  redisUrl: string
  kind: RunningRedis['kind']
  /** Present when `onGopher`. Both `redisUrl` and `client` then go through it. */
  gopher: Gopher | undefined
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
  if (onGopher && !hasRealRedis) {
    throw new Error('TICKWORK_TEST_REDIS=gopher needs redis-server or valkey-server on PATH.')
  }
  const server =
    wanted === 'valkey'
      ? await startValkey(options.redisArgs)
      : await startRedis({ embedded: !hasRealRedis, args: options.redisArgs })
  const gopher = onGopher ? await startGopher(server.url) : undefined
  const redisUrl = gopher?.url ?? server.url
  const faults = createFaults()
  const gateway = await startGateway({
    redisUrl,
    pubsub: options.pubsub,
    wrap: faults.wrap,
  })
  const client = new Redis(redisUrl, { disableClientInfo: true })
  await client.ping()

  return {
    redis: { url: gateway.url, token: gateway.token },
    redisUrl,
    kind: server.kind,
    gopher,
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
      await gopher?.close()
      await server.close()
    },
  }
}
