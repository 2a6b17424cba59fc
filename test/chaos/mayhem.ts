// The faults that come on a timetable, and the cron that they disturb.
import { setTimeout as sleep } from 'node:timers/promises'
import { Redis } from 'ioredis'
import type { Faults } from '../support/faults.ts'
import type { Write } from './ledger.ts'
import type { Child, Processes } from './processes.ts'
import type { Random } from './random.ts'
import { LEASE } from './rules.ts'

const TICK_INTERVAL = 500

export const TIMED_FAULTS = [
  ...['worker killed', 'worker frozen', 'tick killed', 'tick missed', 'ticks overlapped'],
  ...[
    'Redis killed',
    'scripts flushed',
    'subscriptions cut',
    'clock skewed',
    'worker call doubled',
  ],
]

interface Stage {
  processes: Processes
  redis: { url: string; killAndRestart(): Promise<void> }
  faults: Faults
  random: Random
  write: Write
}

/** Resolves early, to false, once `signal` has fired. */
const pause = (ms: number, signal: AbortSignal) => sleep(ms, true, { signal }).catch(() => false)

export async function runCron({ processes, random, write }: Stage, signal: AbortSignal) {
  const next = random.deck(['one', 'one', 'one', 'one', 'brief', 'doubled', 'missed', 'missed'])
  do {
    const kind = next()
    const ticks = processes.all('tick')
    const tick = ticks[random.between(0, ticks.length - 1)]
    const linger = kind === 'brief' ? 0 : TICK_INTERVAL * 1.5
    if (kind === 'missed') write({ type: 'fault', kind: 'tick missed' })
    else if (tick) {
      for (const it of kind === 'doubled' ? [tick, ...ticks] : [tick])
        processes.tell(it, { linger })
    }
  } while (await pause(TICK_INTERVAL, signal))
}

/** Resolves once `signal` has fired and every fault under way is over. */
export async function runMayhem(stage: Stage, signal: AbortSignal): Promise<void> {
  const { processes, redis, faults, random, write } = stage
  const note = (kind: string, child?: Child) =>
    write({ type: 'fault', kind, target: child?.process.pid })

  /** A signal to an idle worker would test nothing, so this waits for one that is inside a run. */
  async function busyWorker(): Promise<Child | undefined> {
    const workers = processes.all('worker').filter((it) => it.port && !it.isFrozen)
    const { promise, resolve } = Promise.withResolvers<Child>()
    for (const worker of workers) {
      // A listener stays until its worker answers. Node would keep an unheard answer for the next
      // listener, by when that run has ended.
      worker.process.removeAllListeners('message').once('message', () => resolve(worker))
      processes.tell(worker, { bait: true })
    }
    return Promise.race([promise, pause(2000, signal).then(() => undefined)])
  }

  async function every(first: number, gap: number, fault: () => unknown) {
    for (let wait = first; await pause(wait, signal); wait = random.between(gap / 2, gap * 1.5)) {
      await fault()
    }
  }

  const freezes: Promise<void>[] = []
  const nextSignal = random.deck(['kill', 'freeze'])
  await Promise.all([
    every(500, 1200, async () => {
      const worker = await busyWorker()
      if (!worker) return
      const isKill = nextSignal() === 'kill'
      note(isKill ? 'worker killed' : 'worker frozen', worker)
      if (isKill) await processes.kill(worker)
      else freezes.push(processes.freeze(worker, random.between(LEASE * 1.25, LEASE * 2)))
    }),
    every(5000, 12_000, () => {
      const [tick] = processes.all('tick')
      note('tick killed', tick)
      return processes.kill(tick)
    }),
    every(2000, 5000, async () => {
      const client = new Redis(redis.url, { retryStrategy: null }).on('error', () => {})
      // It fails while Redis is down, and then does not count.
      await client.script('FLUSH').then(
        () => note('scripts flushed'),
        () => {},
      )
      client.disconnect()
    }),
    every(4000, 12_000, () => {
      note('Redis killed')
      return redis.killAndRestart()
    }),
    every(1000, 1500, () => {
      if (faults.streams > 0) note('subscriptions cut')
      faults.dropStreams()
    }),
  ])
  await Promise.all(freezes)
}
