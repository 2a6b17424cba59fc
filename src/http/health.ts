// What `/health` says. Anyone may ask, so what asking can cost in Redis is bounded.
import { Engine } from '../engine/engine.ts'
import { readQueue } from '../queue/snapshot.ts'
import type { Registry } from '../tasks/registry.ts'
import type { Queue } from '../types/queue.ts'
import { logFailure } from './refusal.ts'

const HEALTH_LIFETIME = 1000

/**
 * Answers, and never promises, which Workers cannot share between requests. They are kept by the
 * registry, which a test queue that takes the queue's place does not share.
 */
const lastHealth = new WeakMap<Registry, { ok: boolean; until: number }>()

/** It sends only PING, which Upstash does not bill, and reuses a fresh answer. */
export async function isHealthy(queue: Queue): Promise<boolean> {
  const engine = Engine.of(queue)
  const last = lastHealth.get(engine.tasks)
  if (last && engine.clock.now() < last.until) return last.ok
  let ok = true
  try {
    await engine.store.connection.ping()
  } catch (error) {
    logFailure(queue, error)
    ok = false
  }
  lastHealth.set(engine.tasks, { ok, until: engine.clock.now() + HEALTH_LIFETIME })
  return ok
}

/** With a shorter age, each check of a sound queue would read Redis. */
export const MIN_TICK_AGE = 60_000
const READ_INTERVAL = 15_000

/** Both by this process's clock. */
const lastTick = new WeakMap<Registry, { at: number; readAt: number }>()

/** It reads the queue only when the last tick that it knows of is too old. */
export async function hasTickedWithin(queue: Queue, age: number): Promise<boolean> {
  const engine = Engine.of(queue)
  const now = engine.clock.now()
  const known = lastTick.get(engine.tasks) ?? { at: -Infinity, readAt: -Infinity }
  lastTick.set(engine.tasks, known)
  if (now - known.at <= age || now < known.readAt + READ_INTERVAL) return now - known.at <= age
  try {
    const { lastTickAt, now: redisNow } = (await readQueue(engine)).snapshot
    if (lastTickAt) known.at = now - (redisNow.getTime() - lastTickAt.getTime())
  } catch (error) {
    logFailure(queue, error)
  }
  known.readAt = now
  return now - known.at <= age
}
