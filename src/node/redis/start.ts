import { findRedisBinary } from './binary.ts'
import { startEmbedded } from './embedded.ts'
import { spawnRedis } from './spawn.ts'
import { formatAddress, parseRedisUrl } from './url.ts'

export interface RedisOptions {
  /** A `redis://` or `rediss://` URL to use. Nothing is started, and `close` leaves it running. */
  url?: string | undefined
  /** Use the in-process Redis even when there is a binary on PATH. */
  embedded?: boolean | undefined
  /** Flags for the binary, such as `['--appendonly', 'yes']`. They override the defaults. */
  args?: string[] | undefined
}

export interface RunningRedis {
  url: string
  kind: 'given' | 'redis-server' | 'valkey-server' | 'embedded'
  /** Says which Redis this is. It never holds a password, so it is safe to print. */
  description: string
  /** The server's process id, when a binary was started. */
  pid?: number | undefined
  close(): Promise<void>
}

/**
 * Provides a Redis: the given URL, else `redis-server` or `valkey-server` from PATH, else the
 * embedded one. A started server is on loopback, saves nothing and ends with this process.
 */
export async function startRedis(options: RedisOptions = {}): Promise<RunningRedis> {
  const { url, embedded, args = [] } = options
  if (url) {
    const description = `Redis at ${formatAddress(parseRedisUrl(url, 'url'))}`
    return { url, kind: 'given', description, close: async () => {} }
  }

  const binary = embedded ? undefined : findRedisBinary()
  if (binary) {
    const { port, pid, close } = await spawnRedis(binary, args)
    const description = `${binary.name} on 127.0.0.1:${port}`
    return { url: `redis://127.0.0.1:${port}`, kind: binary.name, description, pid, close }
  }

  if (args.length > 0) {
    throw new Error('args do not apply to the embedded Redis. Drop them, or use redis-server.')
  }
  const { port, close } = await startEmbedded()
  const description = `embedded Redis (js-redis-server) on 127.0.0.1:${port}`
  return { url: `redis://127.0.0.1:${port}`, kind: 'embedded', description, close }
}
