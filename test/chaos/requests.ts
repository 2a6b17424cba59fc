// Counts each invocation's requests to Redis, beside the work that it did and the time that it took.
import { AsyncLocalStorage } from 'node:async_hooks'
import { now, type Write } from './ledger.ts'
import { workerOf } from './renewals.ts'
import { STRETCH } from './rules.ts'

interface Tally {
  requests: number
  work: number
  from: number
  close(): void
}

const tallies = new AsyncLocalStorage<Tally>()
/** A task runs outside its invocation's async context, so it finds the tally by its worker. */
const byWorker = new Map<string, Tally>()

/** Work is a run or a step that began. */
export function countRun({ worker }: { worker: string }): void {
  const tally = byWorker.get(worker)
  if (tally) tally.work++
}

/** A tick's is also a worker that it called, or a job that it made ready. */
export function countTickWork(pieces: number): void {
  const tally = tallies.getStore()
  if (tally) tally.work += pieces
}

export function countRequests(redisUrl: string): void {
  const send = globalThis.fetch
  globalThis.fetch = (url, init) => {
    const tally = String(url).startsWith(redisUrl) && tallies.getStore()
    const worker = tally && workerOf(String(init?.body))
    if (worker) byWorker.set(worker, tally)
    if (tally && ++tally.requests === STRETCH) tally.close()
    return send(url, init)
  }
}

/** Writes down a stretch at a time, since an invocation that runs away may never return. */
export async function tallied<T>(role: string, write: Write, invocation: () => Promise<T>) {
  const tally: Tally = {
    requests: 0,
    work: 0,
    from: now(),
    close() {
      const { requests, work, from } = tally
      write({ type: 'stretch', role, requests, work, from })
      Object.assign(tally, { requests: 0, work: 0, from: now() })
    },
  }
  try {
    return await tallies.run(tally, invocation)
  } finally {
    tally.close()
    for (const [worker, its] of byWorker) if (its === tally) byWorker.delete(worker)
  }
}
