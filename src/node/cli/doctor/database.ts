// What Tickwork needs of a Redis, tried on the user's own.
import { resolveTransport } from '../../../engine/credentials.ts'
import { Engine } from '../../../engine/engine.ts'
import { randomId } from '../../../support/ids.ts'
import { formatDuration } from '../../../support/time.ts'
import type { Queue } from '../../../types/queue.ts'
import { sendRaw } from '../queue-names.ts'
import { type Finding, fail, ok, skip, warn } from './finding.ts'

const PINGS = 5
const SLOW = 250
const MAX_SKEW = 5000
const PATIENCE = 3000

/** Like the store's scripts, it names a key of the queue's, which picks the node and the ACL. */
function evaluate(queue: Queue, script: string, ...args: string[]): Promise<unknown> {
  return sendRaw(queue, ['EVAL', script, 1, `{${queue.name}}:doctor`, ...args])
}

export async function checkLatency(queue: Queue): Promise<Finding> {
  const times: number[] = []
  for (let i = 0; i < PINGS; i++) {
    const start = performance.now()
    await Engine.of(queue).store.connection.ping()
    times.push(performance.now() - start)
  }
  const median = Math.round(times.sort((a, b) => a - b)[Math.floor(PINGS / 2)] ?? 0)
  const detail = `${median} ms from this machine, the median of ${PINGS}.`
  return median < SLOW
    ? ok(detail)
    : warn(
        detail,
        'If your functions are as far from the database, move one to the region of the other.',
      )
}

export async function checkScripts(queue: Queue): Promise<Finding> {
  await queue.snapshot()
  // The store also writes keys that it could not declare.
  await evaluate(
    queue,
    "local key = KEYS[1] .. ':probe' redis.call('SET', key, '1', 'PX', 1000) return redis.call('DEL', key)",
  )
  return ok("Tickwork's Lua runs, and may write.")
}

export async function checkTime(queue: Queue): Promise<Finding> {
  const script = "local time = redis.pcall('TIME') return type(time) == 'table' and time[1] or 0"
  const seconds = Number(await evaluate(queue, script))
  if (!seconds) {
    return warn(
      "Scripts may not call TIME, so each caller's own clock is used.",
      "Allow TIME for this user, or keep the callers' clocks in step.",
    )
  }
  const skew = Math.abs(seconds * 1000 - Date.now())
  return skew < MAX_SKEW
    ? ok("Scripts read Redis's clock.")
    : warn(
        `Redis's clock and this machine's differ by ${formatDuration(skew)}.`,
        "Set whichever is wrong: jobs fall due by Redis's.",
      )
}

export async function checkPubSub(queue: Queue): Promise<Finding> {
  const { options, env } = Engine.of(queue)
  const [channel, message] = [`{${queue.name}}:doctor`, randomId(12)]
  const publish = () => evaluate(queue, "return redis.call('PUBLISH', KEYS[1], ARGV[1])", message)
  const { promise, resolve } = Promise.withResolvers<boolean>()
  const timer = setTimeout(resolve, PATIENCE, false)
  const stop = resolveTransport(options, env).subscribe(channel, {
    onOpen: () => void publish().catch(() => resolve(false)),
    onMessage: (text) => text === message && resolve(true),
    onEnd: () => resolve(false),
  })
  const isHeard = await promise
  clearTimeout(timer)
  stop()
  return isHeard
    ? ok('A message from a script arrives.')
    : warn(
        'No message arrived. Jobs still run, but waits poll, and a new job may wait for the next tick.',
        `Let /subscribe stream through any proxy, and allow the {${queue.name}}:* channels.`,
      )
}

export async function checkEviction(queue: Queue): Promise<Finding> {
  const info = String(await sendRaw(queue, ['INFO', 'memory']).catch(() => ''))
  const policy = /^maxmemory_policy:([\w-]+)/m.exec(info)?.[1]
  const fix = 'Turn Eviction off in the Upstash console, or set maxmemory-policy to noeviction.'
  if (!policy)
    return skip('This Redis does not show its policy.', `If it evicts keys, jobs are lost. ${fix}`)
  if (policy === 'noeviction') return ok('Off: a full database refuses writes, and keeps its jobs.')
  const detail = `The policy is ${policy}, so a full database would drop Tickwork's keys.`
  return /^maxmemory:0\s*$/m.test(info) ? warn(detail, fix) : fail(detail, fix)
}
