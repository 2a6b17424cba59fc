// Runs the example in Node, with a temporary Redis and a worker. It needs no account.
import { once } from 'node:events'
import type { Server } from 'node:http'
import type { AddressInfo } from 'node:net'
import { serve } from '@hono/node-server'
import { startStack } from '../../src/node/dev/stack.ts'
import { stopSignal } from '../../src/node/dev/stop-signal.ts'

const signal = stopSignal()
const stack = await startStack()
try {
  process.env.UPSTASH_REDIS_REST_URL = stack.url
  process.env.UPSTASH_REDIS_REST_TOKEN = stack.token
  const [{ queue }, { site }] = await Promise.all([import('./agent.ts'), import('./site.ts')])
  const port = Number(process.env.PORT ?? 8788)
  const address = { port, hostname: '127.0.0.1', overrideGlobalObjects: false }
  const server = serve({ ...address, fetch: site.fetch }) as Server
  await once(server, 'listening')
  console.log(`Open http://127.0.0.1:${(server.address() as AddressInfo).port}. Ctrl-C stops it.`)
  await queue.dispatch({ linger: Infinity, signal })
  server.close().closeAllConnections()
} finally {
  await stack.close()
}
