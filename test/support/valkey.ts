import { Redis } from 'ioredis'
import { spawnRedis } from '../../src/node/redis/spawn.ts'
import type { RunningRedis } from '../../src/node/redis/start.ts'
import { findProgram } from './machine.ts'

/**
 * Starts `valkey-server`, where `startRedis` would prefer a `redis-server`. The server itself must
 * say that it is Valkey, since packages link each name to the other.
 */
export async function startValkey(args: string[] = []): Promise<RunningRedis> {
  const path = findProgram('valkey-server')
  if (!path) throw new Error('TICKWORK_TEST_REDIS=valkey needs valkey-server on PATH.')
  const { port, pid, close } = await spawnRedis({ name: 'valkey-server', path }, args)
  const url = `redis://127.0.0.1:${port}`
  const client = new Redis(url, { disableClientInfo: true })
  const info = await client.info('server').finally(() => client.disconnect())
  const version = /^valkey_version:(\S+)/m.exec(info)?.[1]
  if (!version) {
    await close()
    throw new Error(`${path} is not Valkey. Put Valkey's own valkey-server first on PATH.`)
  }
  return { url, kind: 'valkey-server', description: `Valkey ${version}`, pid, close }
}
