// The two things that the store needs from a Redis: to send a command, and to hear a channel.
import { Redis } from '@upstash/redis/cloudflare'
import type { RedisClient } from '../types/queue.ts'
import { unavailable } from './redis-errors.ts'

export type Command = [string, ...(string | number)[]]

export interface Listener {
  /** From now on no message is missed. */
  onOpen(): void
  onMessage(text: string): void
  /** The subscription was refused or has ended. */
  onEnd(): void
}

export interface Transport {
  /** Sends once, and gives up after `timeout` milliseconds. */
  send(command: Command, timeout: number): Promise<unknown>
  /** Returns a function that ends the subscription. */
  subscribe(channel: string, listener: Listener): () => void
}

export interface Credentials {
  url: string
  token: string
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

/** The client's own subscriber never says that a stream has ended, so this reads the stream. */
async function readEvents(response: Response, channel: string, listener: Listener): Promise<void> {
  if (!response.ok || !response.body) return response.body?.cancel()
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader()
  const messageStart = `data: message,${channel},`
  let partial = ''
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const lines = (partial + chunk.value).split('\n')
    partial = lines.pop() ?? ''
    for (const line of lines) {
      if (line.startsWith(messageStart)) listener.onMessage(line.slice(messageStart.length))
      else if (line.startsWith('data: subscribe,')) listener.onOpen()
    }
  }
}

export function restTransport({ url, token }: Credentials): Transport {
  // The client takes a request's signal from this function, before its first await.
  let signal: AbortSignal
  // This entry point needs only web standards, and sends no `cache` option for a runtime to refuse.
  const client = new Redis({
    url,
    token,
    signal: () => signal,
    // The connection resends, so that each send counts against the invocation's subrequests.
    retry: { retries: 0 },
    // A batch is shared state, and on Workers I/O may not cross requests.
    enableAutoPipelining: false,
    automaticDeserialization: false,
    enableTelemetry: false,
    // Browsers and Node cap the body of a keepalive request at 64 KB.
    keepAlive: false,
  })
  return {
    send(command, timeout) {
      const controller = new AbortController()
      signal = controller.signal
      return withTimeout(client.exec(command), timeout, () => controller.abort())
    },
    subscribe(channel, listener) {
      const controller = new AbortController()
      fetch(`${url}/subscribe/${encodeURIComponent(channel)}`, {
        method: 'POST',
        headers: { authorization: `Bearer ${token}`, accept: 'text/event-stream' },
        signal: controller.signal,
      })
        .then((response) => readEvents(response, channel, listener))
        .then(listener.onEnd, listener.onEnd)
      return () => controller.abort()
    },
  }
}

export function clientTransport(client: RedisClient): Transport {
  return {
    send: (command, timeout) => withTimeout(client.exec(command), timeout),
    subscribe(channel, listener) {
      const subscriber = client.subscribe(channel) as ReturnType<Redis['subscribe']>
      subscriber.on('subscribe', listener.onOpen)
      subscriber.on('message', ({ message }) => listener.onMessage(String(message)))
      subscriber.on('error', listener.onEnd)
      return () => void subscriber.unsubscribe()
    },
  }
}
