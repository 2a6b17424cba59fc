// BullMQ over TCP, set up as its documentation advises for throughput.
import { Queue, Worker } from 'bullmq'
import { Redis } from 'ioredis'
import { argumentsFor, IN_FLIGHT, RETENTION_SECONDS, resultFor } from './work.ts'

const BULK = 1000
const NAME = 'bench'

export function startBullmq(redisUrl: string) {
  const connection = new Redis(redisUrl, { maxRetriesPerRequest: null, enableAutoPipelining: true })
  const queue = new Queue(NAME, { connection })
  const removeOnComplete = { age: RETENTION_SECONDS }

  return {
    async addMany(count: number): Promise<number> {
      const jobs = Array.from({ length: count }, (_, n) => ({
        name: 'plain',
        data: argumentsFor(n),
      }))
      await queue.waitUntilReady()
      const start = performance.now()
      for (let first = 0; first < count; first += BULK)
        await queue.addBulk(jobs.slice(first, first + BULK))
      return performance.now() - start
    },

    /** Its worker is connected before the clock starts. */
    async drain(count: number): Promise<number> {
      const options = { connection, concurrency: IN_FLIGHT, removeOnComplete, autorun: false }
      const worker = new Worker(NAME, async (job) => resultFor(job.data), options)
      const { promise, resolve, reject } = Promise.withResolvers<void>()
      let left = count
      worker.on('completed', () => --left === 0 && resolve()).on('error', reject)
      await worker.waitUntilReady()
      const start = performance.now()
      void worker.run()
      await promise
      const took = performance.now() - start
      await worker.close()
      return took
    },

    async close() {
      await queue.close()
      connection.disconnect()
    },
  }
}
