import { once } from 'node:events'
import type { Socket } from 'node:net'

/** Runs js-redis-server in this process, on a free loopback port. */
export async function startEmbedded(): Promise<{ port: number; close(): Promise<void> }> {
  // Imported here so that only those who use it pay for loading its Lua engine.
  const core = await import('js-redis-server/core')
  const redis = new core.Resp2Server({
    server: new core.RedisServerState({ databaseCount: 16 }),
    executor: core.createRedisCommandExecutor(),
  })

  const sockets = new Set<Socket>()
  redis.server.on('connection', (socket) => {
    sockets.add(socket.setNoDelay())
    socket.once('close', () => sockets.delete(socket))
  })
  // The library's own `listen` takes no host, and would offer this Redis to the whole network.
  await once(redis.server.listen(0, '127.0.0.1'), 'listening')

  let closing: Promise<void> | undefined
  return {
    port: redis.getPort(),
    close() {
      closing ??= redis.close()
      // The library would wait for every client to leave.
      for (const socket of sockets) socket.destroy()
      return closing
    },
  }
}
