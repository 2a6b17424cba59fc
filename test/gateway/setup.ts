import { Redis as Upstash } from '@upstash/redis'
import { Redis } from 'ioredis'
import { expect, onTestFinished } from 'vitest'
import { type GatewayOptions, startGateway } from '../../src/node/gateway/start.ts'
import { startRedis } from '../../src/node/redis/start.ts'
import { hasRealRedis } from '../support/backend.ts'

interface Endpoint {
  url: string
  token: string
}

/** Closes a resource when the current test ends. */
export function owned<T extends { close(): Promise<void> }>(resource: T): T {
  onTestFinished(() => resource.close())
  return resource
}

/** A direct connection for the current test. */
export function connectTo(url: string): Redis {
  const client = new Redis(url, { retryStrategy: null })
  onTestFinished(() => client.disconnect())
  return client
}

/** A private Redis and a gateway with nothing in front of it, as production runs it. */
export async function setup(options: Partial<GatewayOptions> = {}, args: string[] = []) {
  const server = owned(await startRedis({ embedded: !hasRealRedis, args }))
  return { server, ...(await gatewayFor(server.url, options)) }
}

export async function gatewayFor(redisUrl: string, options: Partial<GatewayOptions> = {}) {
  const gateway = owned(await startGateway({ redisUrl, ...options }))
  return { gateway, ...clientsOf(gateway) }
}

export function clientsOf({ url, token }: Endpoint) {
  const request = (path: string, init: RequestInit = {}) =>
    fetch(url + path, {
      method: 'POST',
      ...init,
      headers: { authorization: `Bearer ${token}`, ...init.headers },
    })
  return {
    request,
    upstash: (options: { responseEncoding?: 'base64' } = {}) =>
      new Upstash({ url, token, retry: false, ...options }),
    async post(path: string, body: unknown, headers: Record<string, string> = {}) {
      const response = await request(path, { body: JSON.stringify(body), headers })
      return { status: response.status, body: await response.json() }
    },
    /** Opens a stream, and returns a function that gives its next event, or null at its end. */
    async listen(path: string, init?: RequestInit) {
      const events = eventsOf(await request(path, init))
      return async () => (await events.next()).value ?? null
    },
  }
}

async function* eventsOf(response: Response): AsyncGenerator<string, void> {
  let rest = ''
  for await (const text of response.body?.pipeThrough(new TextDecoderStream()) ?? []) {
    const events = (rest + text).split('\n\n')
    rest = events.pop() ?? ''
    yield* events
  }
}

/** Matches an error answer. */
export function refused(status: number, error: RegExp) {
  return { status, body: { error: expect.stringMatching(error) } }
}
