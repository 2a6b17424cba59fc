import { disconnect, send } from './connection.ts'
import { GatewayError } from './errors.ts'
import { MAX_MESSAGE_BYTES } from './limits.ts'
import type { Upstream } from './upstream.ts'

/**
 * Streams a subscription as server-sent events. It resolves once Redis has confirmed it, so a
 * client that has the response's headers misses nothing published afterwards. The stream ends
 * with its Redis connection: resubscribing here would hide that messages were lost.
 */
export async function subscribe(
  upstream: Upstream,
  kind: 'subscribe' | 'psubscribe',
  channels: string[],
): Promise<ReadableStream<Uint8Array>> {
  const [channel] = channels
  if (!channel || channels.length > 1) {
    throw new GatewayError(400, `ERR name one channel, percent-encoded: /${kind}/<channel>`)
  }
  const redis = await upstream.connectSubscriber()
  let open = true
  const stop = () => {
    open = false
    disconnect(redis)
  }

  const events = new ReadableStream<Uint8Array>(
    {
      start(controller) {
        const emit = (...fields: string[]) => {
          if (!open) return
          if ((controller.desiredSize ?? 0) > 0) {
            controller.enqueue(Buffer.from(`data: ${fields.join(',')}\n\n`))
          } else {
            stop()
            controller.error(new Error('The subscriber does not read its messages.'))
          }
        }
        // Queued first, because a message can arrive in the same packet as the confirmation.
        emit(kind, channel, '1')
        redis.on('message', (...fields) => emit('message', ...fields))
        redis.on('pmessage', (...fields) => emit('pmessage', ...fields))
        redis.once('end', () => open && controller.close())
      },
      cancel: stop,
    },
    { highWaterMark: MAX_MESSAGE_BYTES, size: (chunk) => chunk.byteLength },
  )

  const reply = await send(redis, { name: kind, args: [channel] })
  if (reply instanceof Error) {
    stop()
    throw new GatewayError(400, reply.message)
  }
  return events
}
