import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import type { AddressInfo } from 'node:net'
import { formatAddress, parseRedisUrl } from '../redis/url.ts'
import { createAuthorizer } from './auth.ts'
import { UnavailableError } from './errors.ts'
import { directListener, type Handler, wrappedListener } from './listeners.ts'
import { createProtocol } from './protocol.ts'
import { createHttpServer } from './server.ts'
import { Upstream } from './upstream.ts'

export interface GatewayOptions {
  /** A `redis://` or `rediss://` URL: a single server, or any node of a cluster. */
  redisUrl: string
  /** What clients must send as their bearer token. Default: a random one. */
  token?: string | undefined
  /** Default: a free port. */
  port?: number | undefined
  /** Default: `127.0.0.1`. The gateway speaks plain HTTP, so put TLS in front of any other. */
  host?: string | undefined
  /** With `false`, `/subscribe` and `/psubscribe` answer 404. */
  pubsub?: boolean | undefined
  /**
   * Puts a handler in front of the gateway. It sees requests before their token is checked.
   * Returning `Response.error()` destroys the connection.
   */
  wrap?: ((next: Handler) => Handler) | undefined
}

export interface Gateway {
  url: string
  token: string
  /** Stops listening, and cuts open requests and streams. */
  close(): Promise<void>
}

/** Serves Upstash's REST protocol in front of a Redis. Rejects if that Redis cannot be reached. */
export async function startGateway(options: GatewayOptions): Promise<Gateway> {
  const { token = randomBytes(24).toString('hex'), port = 0, pubsub = true, wrap } = options
  // To Node an empty host means every interface.
  const host = options.host || '127.0.0.1'
  const authorize = createAuthorizer(token)
  const upstream = new Upstream(parseRedisUrl(options.redisUrl, 'redisUrl'))
  const protocol = createProtocol({ upstream, authorize, pubsub })
  const server = createHttpServer(wrap ? wrappedListener(protocol, wrap) : directListener(protocol))

  try {
    await upstream.start()
    await once(server.listen(port, host), 'listening')
  } catch (error) {
    await upstream.close()
    throw explain(error, formatAddress({ host, port }))
  }

  return {
    url: `http://${formatAddress({ host, port: (server.address() as AddressInfo).port })}`,
    token,
    async close() {
      const closed = new Promise((resolve) => server.close(resolve))
      server.closeAllConnections()
      await Promise.all([closed, upstream.close()])
    },
  }
}

function explain(error: unknown, address: string): unknown {
  if (error instanceof UnavailableError) {
    return new Error(`${error.message.replace('ERR ', '')}. Check redisUrl, and that Redis runs.`)
  }
  if ((error as NodeJS.ErrnoException).code === 'EADDRINUSE') {
    return new Error(`${address} is in use. Choose another port.`, { cause: error })
  }
  return error
}
