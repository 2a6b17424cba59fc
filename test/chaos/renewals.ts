import { now, type Write } from './ledger.ts'

/**
 * Writes down each call of a worker's that Redis answers, and when it was first sent. From those
 * the checker knows when a lease held without taking the queue's word for it.
 */
export function recordRenewals(redisUrl: string, write: Write): void {
  const send = globalThis.fetch
  const unanswered = new Map<string, number>()
  globalThis.fetch = async (url, init) => {
    const isForRedis = String(url).startsWith(redisUrl)
    // All that the run knows of the wire format. If this stops matching, every run is a stray.
    const worker = isForRedis && /\\"worker\\":\\"(\w+)/.exec(String(init?.body))?.[1]
    if (!worker) return send(url, init)
    const askedAt = unanswered.get(worker) ?? now()
    unanswered.set(worker, askedAt)
    const response = await send(url, init)
    const text = await response.text()
    if (response.ok && /^\{"result":".*"\}$/s.test(text)) {
      unanswered.delete(worker)
      write({ type: 'renewed', worker, askedAt })
    }
    return new Response(text, response)
  }
}
