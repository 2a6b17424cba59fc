// One producer, tick or worker process. It ends with its parent, or when its time is up.
import { once } from 'node:events'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { json } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import type { WorkRequest } from '../../src/index.ts'
import { produceCustomers } from './customers.ts'
import { openErrands } from './errands.ts'
import { produceFlows } from './flows.ts'
import { openLedger } from './ledger.ts'
import { produce } from './producer.ts'
import { createRandom } from './random.ts'
import { recordRenewals } from './renewals.ts'
import { countRequests, countTickWork, tallied } from './requests.ts'
import { chaosQueue, strangerQueue } from './tasks.ts'

export interface ChildOptions {
  role: 'producer' | 'tick' | 'worker'
  directory: string
  redis: { url: string; token: string }
  seed: number
  skew: number
  lifetime: number
  /** For a producer. */
  plan: { jobs: number; period: number }
}

/** Long enough for the parent's signal to land inside the run. */
const BAIT_TIME = 500

const options: ChildOptions = JSON.parse(process.argv[2])
process.on('disconnect', () => process.exit())
setTimeout(() => process.exit(1), options.lifetime)

const write = openLedger(options.directory)
const random = createRandom(options.seed)
const realNow = Date.now
Date.now = () => realNow() + options.skew
if (options.skew !== 0) write({ type: 'fault', kind: 'clock skewed' })
recordRenewals(options.redis.url, write)
countRequests(options.redis.url)

let isBaitWanted = false
const queue = chaosQueue(options.redis, write, () => {
  if (!isBaitWanted) return undefined
  isBaitWanted = false
  process.send({ running: true })
  return sleep(BAIT_TIME)
})

async function serveWork() {
  const server = createServer(async (request, response) => {
    try {
      const call = (await json(request)) as WorkRequest
      const report = await tallied('worker', write, () => queue.work(call))
      write({ type: 'returned', worker: report.worker })
      response.end(JSON.stringify(report))
    } catch {
      response.writeHead(500).end()
    }
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  process.on('message', () => {
    isBaitWanted = true
  })
  process.send({ ready: true, port: (server.address() as AddressInfo).port })
}

function serveTicks() {
  let ports: number[] = []
  let ticking = 0
  let turn = 0
  let isTruce = false
  const isDoubled = random.deck([true, ...Array<boolean>(7).fill(false)])
  function call(request: WorkRequest) {
    if (ports.length === 0) throw new Error('No worker is up.')
    const url = `http://127.0.0.1:${ports[turn++ % ports.length]}`
    return fetch(url, { method: 'POST', body: JSON.stringify(request) })
  }
  async function invoke(request: WorkRequest) {
    countTickWork(1)
    if (!isTruce && isDoubled()) {
      write({ type: 'fault', kind: 'worker call doubled' })
      call(request)
        .then((response) => response.text())
        .catch(() => {})
    }
    return call(request)
  }
  process.on(
    'message',
    async (message: { ports?: number[]; linger?: number; isTruce?: boolean }) => {
      ports = message.ports ?? ports
      if (message.linger === undefined) return
      isTruce = message.isTruce
      if (ticking++ > 0) write({ type: 'fault', kind: 'ticks overlapped' })
      const settings = { budget: '25s', linger: message.linger, concurrency: 50, maxWorkers: 6 }
      // A tick that cannot reach Redis throws, and the next one makes up for it.
      await tallied('tick', write, async () => {
        const { promoted, recovered } = await queue.dispatch({ ...settings, invoke })
        countTickWork(promoted + recovered)
      }).catch(() => {})
      ticking--
    },
  )
  process.send({ ready: true })
}

if (options.role === 'worker') await serveWork()
else if (options.role === 'tick') serveTicks()
else {
  process.send({ ready: true })
  const stranger = strangerQueue(options.redis)
  const tryErrand = openErrands(options.directory)
  const queues = [queue, queue, stranger]
  await Promise.all([
    produce(queues, write, random, options.plan),
    produceFlows(queue, tryErrand, write, createRandom(options.seed + 1), options.plan),
    produceCustomers(queues, tryErrand, write, createRandom(options.seed + 2), options.plan),
  ])
  process.exit()
}
