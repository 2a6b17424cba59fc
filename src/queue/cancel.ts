import type { Engine } from '../engine/engine.ts'
import { TickworkError } from '../errors.ts'
import { planSchedules } from '../jobs/planning.ts'
import { storedKey } from '../store/keys.ts'
import { items, type ListCursor } from '../store/protocol.ts'
import { checkArray, checkOptions } from '../support/check.ts'
import { LoopGuard } from '../support/loop-guard.ts'
import { taskName } from '../tasks/task.ts'
import { withKick } from './kick.ts'

const MAX_KEYS = 100_000
const KEYS_PER_CALL = 250
/** A request may have few subrequests to spare. Workers and ticks do the rest. */
const CALLS_FOR_UPKEEP = 8

/** Goes on with what a call has left to upkeep, such as the descendants of the jobs that it cancelled. */
export async function finishUpkeep(engine: Engine): Promise<void> {
  for (let calls = 0; calls < CALLS_FOR_UPKEEP; calls++) {
    const reply = await withKick(engine, (kick) => engine.store.cancel({ keys: [], kick }))
    if (!reply.again) return
  }
}

async function cancelStored(engine: Engine, all: string[]): Promise<boolean[]> {
  const cancelled: boolean[] = []
  let hasDescendants = false
  while (cancelled.length < all.length) {
    const keys = all.slice(cancelled.length, cancelled.length + KEYS_PER_CALL)
    const reply = await withKick(engine, (kick) => engine.store.cancel({ keys, kick }))
    hasDescendants ||= reply.again === true
    const missed = new Set(items(reply.missed))
    cancelled.push(...keys.map((_, index) => !missed.has(index)))
    await planSchedules(engine, reply)
  }
  if (hasDescendants) await finishUpkeep(engine)
  return cancelled
}

export async function cancel(engine: Engine, key: string): Promise<boolean> {
  return (await cancelStored(engine, [storedKey(key)]))[0] === true
}

export async function cancelMany(engine: Engine, keys: readonly string[]): Promise<boolean[]> {
  checkArray('keys', keys, MAX_KEYS)
  return cancelStored(
    engine,
    Array.from(keys, (key, index) => storedKey(key, `keys[${index}]`)),
  )
}

export async function clear(engine: Engine, options: { task?: unknown } = {}): Promise<number> {
  checkOptions('options', options, ['task'])
  const task = options.task === undefined ? undefined : taskName('task', options.task)
  let removed = 0
  let isUntold = false
  let cursor: ListCursor | undefined
  const guard = new LoopGuard(engine.clock, 'clearing jobs')
  do {
    const reply = await engine.store.clear({ task, cursor }).catch((error) => {
      // With a task, the parents of its jobs would be left to wait.
      if (task || !(error instanceof TickworkError) || error.code !== 'redis-full') throw error
      isUntold = true
      return engine.store.clear({ cursor, untold: true })
    })
    removed += reply.removed
    cursor = reply.cursor
    await guard.reached(cursor)
  } while (cursor)
  if (isUntold) {
    engine.log.warn(
      'the database was too full to record that cleared jobs had ended; run repair, which tells any parent that still waits for them',
    )
  }
  if (removed > 0) engine.log.info('jobs cleared', { task, count: removed })
  return removed
}
