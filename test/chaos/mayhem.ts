// The faults that come on a timetable, and the cron that they disturb.
import type { Child } from './processes.ts'
import { LEASE } from './rules.ts'
import type { Stage } from './stage.ts'
import { pause } from './waiting.ts'

const TICK_INTERVAL = 500
/** The mean time between signals to workers, of which every other one kills. */
const SIGNAL_GAP = 1200

export const TIMED_FAULTS = [
  ...['worker killed', 'worker frozen', 'tick killed', 'tick missed', 'ticks overlapped'],
  ...['scripts flushed', 'subscriptions cut', 'clock skewed', 'worker call doubled'],
]

export async function runCron({ processes, truce, random, write }: Stage, signal: AbortSignal) {
  const next = random.deck(['one', 'one', 'one', 'one', 'brief', 'doubled', 'missed', 'missed'])
  do {
    const kind = truce.holds ? 'one' : next()
    const ticks = processes.all('tick')
    const tick = ticks[random.between(0, ticks.length - 1)]
    const linger = kind === 'brief' ? 0 : TICK_INTERVAL * 1.5
    if (kind === 'missed') write({ type: 'fault', kind: 'tick missed' })
    else if (tick) {
      for (const it of kind === 'doubled' ? [tick, ...ticks] : [tick])
        processes.tell(it, { linger, isTruce: truce.holds })
    }
  } while (await pause(TICK_INTERVAL, signal))
}

/** A signal to an idle worker would test nothing, so this waits for one that is inside a run. */
async function busyWorker({ processes }: Stage, signal: AbortSignal): Promise<Child | undefined> {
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

function timetable({ random }: Stage, signal: AbortSignal) {
  return async (first: number, gap: number, fault: () => unknown) => {
    for (let wait = first; await pause(wait, signal); wait = random.between(gap / 2, gap * 1.5)) {
      await fault()
    }
  }
}

/** Kills workers as often as `runMayhem` does, and does nothing else. */
export function runKills(stage: Stage, signal: AbortSignal): Promise<void> {
  return timetable(stage, signal)(500, 2 * SIGNAL_GAP, async () => {
    const worker = await busyWorker(stage, signal)
    if (!worker) return
    stage.write({ type: 'fault', kind: 'worker killed in the drain' })
    await stage.processes.kill(worker)
  })
}

/** Resolves once `signal` has fired and every fault under way is over. */
export async function runMayhem(stage: Stage, signal: AbortSignal): Promise<void> {
  const { processes, database, faults, truce, random, write } = stage
  const note = (kind: string, child?: Child) =>
    write({ type: 'fault', kind, target: child?.process.pid })
  const every = timetable(stage, signal)
  const freezes: Promise<void>[] = []
  const nextSignal = random.deck(['kill', 'freeze'])
  await Promise.all([
    every(500, SIGNAL_GAP, async () => {
      const worker = !truce.holds && (await busyWorker(stage, signal))
      if (!worker || truce.holds) return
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
    every(2000, 5000, () =>
      // It fails on a primary that is being retired, and then does not count.
      database.primary.client.script('FLUSH').then(
        () => note('scripts flushed'),
        () => {},
      ),
    ),
    every(1000, 1500, () => {
      if (faults.streams > 0) note('subscriptions cut')
      faults.dropStreams()
    }),
  ])
  await Promise.all(freezes)
}
