import { randomUUID } from 'node:crypto'
import { mkdtempSync } from 'node:fs'
import { join } from 'node:path'
import { Redis } from 'ioredis'
import { startRedis } from '../../src/node/redis/start.ts'

// While a server is down its port is free. No other Redis that takes the port knows this user.
const [USER, PASSWORD] = ['chaos', randomUUID()]

export const urlOf = (port: number) => `redis://${USER}:${PASSWORD}@127.0.0.1:${port}`

export type DurableRedis = Awaited<ReturnType<typeof startDurableRedis>>

/** A Redis that syncs every write to its append-only file before it answers. */
export async function startDurableRedis(directory: string) {
  const args = [
    ...['--dir', mkdtempSync(join(directory, 'redis-'))],
    ...['--appendonly', 'yes', '--appendfsync', 'always', '--maxmemory-policy', 'noeviction'],
    ...['--user', USER, 'on', `>${PASSWORD}`, '~*', '&*', '+@all'],
    // A sync without a disk would wait some seconds for more replicas.
    ...['--masteruser', USER, '--masterauth', PASSWORD, '--repl-diskless-sync', 'no'],
  ]
  let server = await startRedis({ args })
  const port = Number(new URL(server.url).port)
  const client = new Redis(urlOf(port), { retryStrategy: () => 50, maxRetriesPerRequest: 200 })
  client.on('error', () => {})

  async function kill() {
    process.kill(server.pid, 'SIGKILL')
    await server.close()
  }

  return {
    port,
    client,
    /** One field of INFO. */
    info: async (field: string) => new RegExp(`^${field}:(.*)`, 'm').exec(await client.info())?.[1],
    async killAndRestart() {
      await kill()
      server = await startRedis({ args: [...args, '--port', `${port}`] })
    },
    async close() {
      client.disconnect()
      await server.close()
    },
  }
}
