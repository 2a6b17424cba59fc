// The two things that the store needs from a Redis: to send a command, and to hear a channel.
import { Redis } from '@upstash/redis'
import { Redis as RedisWithoutCacheMode } from '@upstash/redis/cloudflare'
import type { RedisClient } from '../types/queue.ts'
import { type Listener, readEvents } from './event-stream.ts'
import { unavailable } from './redis-errors.ts'

export type Command = [string, ...(string | number)[]]

export type { Listener }

export interface Transport {
  /**
   * Sends once, and gives up after `timeout` milliseconds. What it throws may quote the command, so
   * it must pass through `toRedisError` before anyone sees it.
   */
  send(command: Command, timeout: number): Promise<unknown>
  /** Returns a function that ends the subscription. */
  subscribe(channel: string, listener: Listener): () => void
}

export interface Credentials {
  url: string
  token: string
}

/** What `subscribe` of `@upstash/redis` returns. */
interface Subscriber {
  on(
    event: 'subscribe' | 'message' | 'error',
    listener: (event: { message: unknown }) => void,
  ): void
  unsubscribe(): unknown
}

function withTimeout(request: Promise<unknown>, ms: number, abort?: () => void): Promise<unknown> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => {
      reject(unavailable(`no reply in ${Math.round(ms / 1000)} s`))
      abort?.()
    }, ms)
    request.then(resolve, reject).finally(() => clearTimeout(timer))
  })
}

/** Next.js renders a page once, at build time, unless a fetch in it has this. */
const NO_STORE = { cache: 'no-store' } as const
/** What a Worker with a compatibility date before 2024-11-11 throws at it, before anything is sent. */
const CACHE_REFUSAL = /^(The 'cache' field|Unsupported cache mode)/

/** With these, the client sends each command once, alone, and returns its reply as it came. */
const CLIENT_SETTINGS = {
  // The connection resends, with a receipt, and counts each send against the subrequests.
  retry: { retries: 0 },
  // A pipeline would mix the calls of different requests, which Workers do not allow.
  enableAutoPipelining: false,
  automaticDeserialization: false,
  responseEncoding: false,
  // The sync token makes a replica wait until it has this client's writes.
  readYourWrites: true,
  // To `fetch` it means a request that outlives its page, whose body may be only 64 KB.
  keepAlive: false,
  enableTelemetry: false,
} as const

export function restTransport({ url, token }: Credentials): Transport {
  // The client takes no signal with a command. It asks for one as it sends, before its first await.
  let sending: AbortController
  const settings = { ...CLIENT_SETTINGS, url, token, signal: () => sending.signal }
  let mode: typeof NO_STORE | undefined = NO_STORE
  let client: RedisClient = new Redis({ ...settings, ...mode })

  /** Only `fetch` can say whether it takes a cache mode, since frameworks replace `Request`. */
  async function inCacheMode<T>(request: () => Promise<T>): Promise<T> {
    const tried = mode
    try {
      return await request()
    } catch (error) {
      if (!tried || !CACHE_REFUSAL.test((error as Error | undefined)?.message ?? '')) throw error
      if (mode) client = new RedisWithoutCacheMode(settings)
      mode = undefined
      return request()
    }
  }

  return {
    send(command, timeout) {
      const controller = new AbortController()
      const request = inCacheMode(() => {
        sending = controller
        return client.exec(command)
      })
      return withTimeout(request, timeout, () => controller.abort())
    },
    subscribe(channel, listener) {
      const controller = new AbortController()
      inCacheMode(() =>
        fetch(`${url}/subscribe/${encodeURIComponent(channel)}`, {
          method: 'POST',
          headers: { authorization: `Bearer ${token}`, accept: 'text/event-stream' },
          signal: controller.signal,
          ...mode,
        }),
      )
        .then((response) => readEvents(response, channel, listener))
        .then(listener.onEnd, listener.onEnd)
      return () => controller.abort()
    },
  }
}

/** The application's own client, whose settings are left as they are. */
export function clientTransport(client: RedisClient): Transport {
  return {
    send: (command, timeout) => withTimeout(client.exec(command), timeout),
    subscribe(channel, listener) {
      const subscriber = client.subscribe(channel) as Subscriber
      subscriber.on('subscribe', listener.onOpen)
      subscriber.on('message', ({ message }) => listener.onMessage(String(message)))
      subscriber.on('error', listener.onEnd)
      return () => void subscriber.unsubscribe()
    },
  }
}
