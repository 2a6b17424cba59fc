// A worker in a process of its own, so that it can be killed. Both queues have the same lease.
import { setTimeout as sleep } from 'node:timers/promises'
import { Worker } from 'bullmq'
import { Redis } from 'ioredis'
import { createQueue, task } from '../src/index.ts'

const LEASE = 2000
const { kind, redis, redisUrl, slots } = JSON.parse(process.argv[2])

async function run(name: string, { at }: { at: number }) {
  process.send({ name, waited: Date.now() - at })
  if (name === 'slow') await sleep(1000)
}

if (kind === 'bullmq') {
  const connection = new Redis(redisUrl, { maxRetriesPerRequest: null })
  const options = { connection, concurrency: slots, lockDuration: LEASE, stalledInterval: 500 }
  await new Worker('bench', (job) => run(job.name, job.data), options).waitUntilReady()
  process.send('ready')
} else {
  const tasks = ['slow', 'new'].map((name) => task({ name, run: (args) => run(name, args) }))
  const queue = createQueue({ redis, tasks, lease: LEASE, logger: { level: 'error' } })
  process.send('ready')
  await queue.dispatch({ linger: '1m', budget: '5m', concurrency: slots, maxWorkers: 1 })
}
