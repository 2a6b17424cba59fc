// The faults of Redis itself. They come one at a time, in rounds.
import { jumpClock } from './clock.ts'
import { failOver } from './failover.ts'
import { fill } from './fill.ts'
import { LEASE } from './rules.ts'
import type { Stage } from './stage.ts'
import { pause } from './waiting.ts'

/** In seconds, by round. The first outlasts a short run, so whatever it holds up stays unfinished. */
const SETBACKS = [600, 3, 86_400]

/**
 * By the kind of fault that each writes down. The failover is last, since the two before it end
 * every lease, which would tidy up whatever it had left wrong.
 */
export const OUTAGES: Record<string, (stage: Stage, round: number) => Promise<void>> = {
  'clock set back': (stage, round) => jumpClock(stage, -SETBACKS[round % SETBACKS.length]),
  'Redis killed': ({ database, write }) => {
    write({ type: 'fault', kind: 'Redis killed' })
    return database.primary.killAndRestart()
  },
  'clock set forward': (stage) => jumpClock(stage, (2 * LEASE) / 1000),
  'Redis full': fill,
  'replica promoted': failOver,
}

/** The first round is brisk and always whole, so that a short run misses none. */
export async function runOutages(stage: Stage, onRound: () => void, signal: AbortSignal) {
  for (let round = 0; ; round++) {
    for (const outage of Object.values(OUTAGES)) {
      const gap = round === 0 ? stage.random.between(600, 1200) : stage.random.between(2000, 8000)
      if (!(await pause(gap, signal))) return
      await outage(stage, round)
    }
    onRound()
  }
}
