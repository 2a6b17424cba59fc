import { once } from 'node:events'
import type { Server } from 'node:http'
import type { AddressInfo } from 'node:net'
import { serve } from '@hono/node-server'
import { onTestFinished } from 'vitest'

/** Serves `fetch` on loopback until the test ends, and returns its origin. */
export async function serveApp(
  fetch: (request: Request) => Response | Promise<Response>,
): Promise<string> {
  const options = { fetch, port: 0, hostname: '127.0.0.1', overrideGlobalObjects: false }
  const server = serve(options) as Server
  await once(server, 'listening')
  onTestFinished(() => server.close().closeAllConnections())
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`
}
