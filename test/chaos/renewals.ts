import { now, type Write } from './ledger.ts'

/** All that the run knows of the wire format. If this stops matching, every run is a stray. */
export const workerOf = (body: string) => /\\"worker\\":\\"(\w+)/.exec(body)?.[1]

/**
 * Writes down each call of a worker's that Redis answers, and when it was first sent. From those
 * the checker knows when a lease held without taking the queue's word for it.
 */
export function recordRenewals(redisUrl: string, write: Write): void {
  const send = globalThis.fetch
  const unanswered = new Map<string, number>()
  globalThis.fetch = async (url, init) => {
    const isForRedis = String(url).startsWith(redisUrl)
    const worker = isForRedis && workerOf(String(init?.body))
    if (!worker) return send(url, init)
    const askedAt = unanswered.get(worker) ?? now()
    unanswered.set(worker, askedAt)
    const response = await send(url, init)
    const text = await response.text()
    if (response.ok && /^\{"result":".*"\}$/s.test(text)) {
      unanswered.delete(worker)
      write({ type: 'renewed', worker, askedAt })
    } else if (/\bOOM\b/.test(text)) write({ type: 'refused', worker })
    return new Response(text, response)
  }
}
