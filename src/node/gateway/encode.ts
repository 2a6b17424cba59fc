import type { Reply } from './connection.ts'
import { MAX_MESSAGE_BYTES, sizeExceeded } from './limits.ts'

export type Outcome = { result: unknown } | { error: string }

const OK = Buffer.from('OK')

/**
 * Turns replies into Upstash's `{ result }` and `{ error }`. They share one size limit, and a
 * reply that would pass it becomes an error before any copy of it is made.
 */
export function encodeReplies(replies: Reply[], base64: boolean): Outcome[] {
  let total = 0
  return replies.map((reply) => {
    if (reply instanceof Error) return { error: reply.message }
    const size = total + sizeOf(reply)
    if (size > MAX_MESSAGE_BYTES) return { error: sizeExceeded('request', MAX_MESSAGE_BYTES, size) }
    total = size
    // ioredis does not tell the status OK from the string. Clients read a bare OK correctly only
    // at the top, so that is where it stays bare.
    if (reply instanceof Buffer && reply.equals(OK)) return { result: 'OK' }
    return { result: toJson(reply, base64 ? 'base64' : 'utf8') }
  })
}

function toJson(reply: Reply, encoding: BufferEncoding): unknown {
  if (Array.isArray(reply)) return reply.map((item) => toJson(item, encoding))
  if (reply instanceof Error) return Buffer.from(reply.message).toString(encoding)
  return reply instanceof Buffer ? reply.toString(encoding) : reply
}

function sizeOf(reply: Reply): number {
  if (Array.isArray(reply)) return reply.reduce((sum: number, item) => sum + sizeOf(item), 0)
  return reply instanceof Buffer ? reply.length : String(reply).length
}
