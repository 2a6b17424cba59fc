import type { Engine } from '../engine/engine.ts'
import { fitsInvocation } from '../host/fit.ts'
import type { KickOffer, Reply } from '../store/protocol.ts'

/** Time for the kicked worker to start. A job that fits only without it is left to the tick. */
const START_UP = 1000
/** A kicked worker takes this many rounds of jobs before the tick is worth waking to help. */
const ROUNDS = 2

/**
 * Sends a call that may make jobs ready, telling the store what a kicked worker could run, and
 * starts one if the store grants it. `adding` has the call's jobs and their tasks, if it knows them.
 */
export async function withKick<R extends Reply>(
  engine: Engine,
  send: (kick: KickOffer | undefined) => Promise<R>,
  adding?: { keys: string[]; tasks: Set<string> },
): Promise<R> {
  const { host, invocation } = engine
  // A worker takes what its own jobs add. If it kicked, each job would add a hop to a chain.
  const request = invocation ? undefined : host?.kickRequest?.()
  if (!request) {
    const reply = await send(undefined)
    invocation?.onAdded?.()
    return reply
  }
  const tasks: KickOffer['tasks'] = {}
  for (const name of adding?.tasks ?? engine.tasks.byName.keys()) {
    const task = (request.only?.includes(name) ?? true) ? engine.tasks.byName.get(name) : undefined
    if (task && fitsInvocation(task, request.budget - START_UP, request.subrequests))
      tasks[task.name] = true
  }
  const reply = await send({ tasks, slots: request.concurrency * ROUNDS })
  if (reply.kickAfter !== undefined) {
    host?.kick?.(
      { ...request, kicked: true, expected: adding?.keys.slice(0, request.concurrency) ?? [] },
      reply.kickAfter,
    )
  }
  return reply
}
