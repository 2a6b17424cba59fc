// A wrong name reads as an empty queue, and a strike on it stops nothing. This makes that visible.
import { resolveTransport } from '../../engine/credentials.ts'
import { Engine } from '../../engine/engine.ts'
import { toRedisError } from '../../store/redis-errors.ts'
import type { Command } from '../../store/transport.ts'
import { firstOf } from '../../support/text.ts'
import type { Queue } from '../../types/queue.ts'

const TIMEOUT = 5000
/** The database may hold millions of other keys, and each page is billed. */
const MAX_SCANS = 10
const MAX_NAMES = 10

/** Sends one command to the queue's Redis, outside the store's scripts. */
export async function sendRaw(queue: Queue, command: Command): Promise<unknown> {
  const { options, env } = Engine.of(queue)
  return resolveTransport(options, env)
    .send(command, TIMEOUT)
    .catch((error) => Promise.reject(toRedisError(error)))
}

async function scanNames(queue: Queue): Promise<string[]> {
  const names = new Set<string>()
  let cursor = '0'
  for (let scans = 0; scans < MAX_SCANS; scans++) {
    const reply = await sendRaw(queue, ['SCAN', cursor, 'MATCH', '{*}:meta', 'COUNT', 1000])
    const [next, keys] = reply as [string, string[]]
    for (const key of keys) {
      const name = /^\{([\w.:-]+)\}:meta$/.exec(key)?.[1]
      if (name) names.add(name)
    }
    cursor = String(next)
    if (cursor === '0') break
  }
  return [...names].sort()
}

/** Undefined if the queue has been used. Otherwise, the queues that could be found in its place. */
export async function describeMissingQueue(
  queue: Queue,
): Promise<{ others: string[]; message: string } | undefined> {
  // The command that follows reports a Redis that is down, after the store's own resends.
  const exists = await sendRaw(queue, ['EXISTS', `{${queue.name}}:meta`]).catch(() => 1)
  if (Number(exists) > 0) return undefined
  const others = await scanNames(queue).catch(() => [])
  const advice =
    others.length > 0
      ? `It has ${firstOf(
          others.map((name) => `"${name}"`),
          MAX_NAMES,
        ).join(', ')}. Choose with --queue or TICKWORK_NAME.`
      : 'If createQueue is given another name, pass that with --queue or TICKWORK_NAME.'
  return { others, message: `This Redis has no queue named "${queue.name}" yet. ${advice}` }
}
