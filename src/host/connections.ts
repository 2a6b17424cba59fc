// Cloudflare lets a request, with all that it calls through a binding, await six responses at once.
// Further fetches queue, heartbeats among them, so jobs start only as connections are free.
import { Ambient } from '../support/ambient.ts'
import type { Semaphore } from '../support/semaphore.ts'
import type { Definition } from '../tasks/task.ts'

/** The sixth is kept for Redis, whose calls are short enough to share one. */
export const JOB_CONNECTIONS = 5

/** What a run holds from start to end. */
export function connectionsOf(task: Definition): number {
  return Math.min(task.connections, JOB_CONNECTIONS)
}

/** Whether a run could start more fetches than it holds connections, so that they must take turns. */
export function isPaced(task: Definition): boolean {
  return Math.max(task.subrequests, task.connections) > connectionsOf(task)
}

/** The connections of one request that none of its workers has been given. */
export interface FreeConnections {
  free: number
}

/** What the code of a running job can reach of its slot and its connections. */
export interface Holder {
  /** Present if it may make more fetches at once than it holds connections. */
  fetches: Semaphore | undefined
  /** Frees them for the jobs that it waits for. What it returns resolves when it has them again. */
  lend(): () => Promise<void>
}

export const currentHolder = new Ambient<Holder>()
