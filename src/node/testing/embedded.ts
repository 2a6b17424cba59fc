import type { Transport } from '../../store/transport.ts'

/** A Redis inside this process. It has no socket, so nothing is left to close. */
export function embeddedTransport(): Transport {
  const redis = import('js-redis-server').then(({ createInMemoryRedis }) => createInMemoryRedis())
  const commands = redis.then((it) => it.connect())
  return {
    send: async ([name, ...rest]) => (await commands).command(name, ...rest.map(String)),
    subscribe(channel, listener) {
      const controller = new AbortController()
      const listen = async () => {
        const client = (await redis).connect()
        try {
          await client.command('SUBSCRIBE', channel)
          listener.onOpen()
          for await (const push of client.pushes(controller.signal)) {
            if (Array.isArray(push) && push[0] === 'message') listener.onMessage(String(push[2]))
          }
        } finally {
          client.close()
        }
      }
      listen().then(listener.onEnd, listener.onEnd)
      return () => controller.abort()
    },
  }
}
