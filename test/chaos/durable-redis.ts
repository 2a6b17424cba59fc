import { randomUUID } from 'node:crypto'
import { startRedis } from '../../src/node/redis/start.ts'

/** A Redis that syncs every write to its append-only file before it answers. */
export async function startDurableRedis(directory: string) {
  // While it is down its port is free. No other Redis that takes the port knows this user.
  const password = randomUUID()
  const args = [
    ...['--dir', directory, '--appendonly', 'yes', '--appendfsync', 'always'],
    ...['--user', 'chaos', 'on', `>${password}`, '~*', '&*', '+@all'],
  ]
  let server = await startRedis({ args })
  const { port } = new URL(server.url)
  return {
    url: `redis://chaos:${password}@127.0.0.1:${port}`,
    async killAndRestart() {
      process.kill(server.pid, 'SIGKILL')
      await server.close()
      server = await startRedis({ args: [...args, '--port', port] })
    },
    close: () => server.close(),
  }
}
