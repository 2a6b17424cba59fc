import { type DurableRedis, startDurableRedis, urlOf } from './durable-redis.ts'
import { startRelay } from './relay.ts'

export type Database = Awaited<ReturnType<typeof startDatabase>>

/** One address for the gateways, and behind it whichever Redis is the primary. */
export async function startDatabase(directory: string) {
  const servers: DurableRedis[] = []
  async function startServer() {
    const server = await startDurableRedis(directory)
    servers.push(server)
    return server
  }
  const primary = await startServer()
  const entrance = await startRelay(primary.port)
  return {
    url: urlOf(entrance.port),
    primary,
    entrance,
    startServer,
    close: () => Promise.all([entrance, ...servers].map((it) => it.close())),
  }
}
