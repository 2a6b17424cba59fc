// Which request's connections the current code uses, and keeping a job within its own.
import {
  currentHolder,
  type FreeConnections,
  isPaced,
  JOB_CONNECTIONS,
} from '../host/connections.ts'
import { Ambient, asEntry } from '../support/ambient.ts'
import type { Registry } from '../tasks/registry.ts'

export interface RequestConnections extends FreeConnections {
  /** Resolves when the request's last kicked worker has given back what it does not need. */
  lastKick?: Promise<void>
}

const current = new Ambient<RequestConnections>()

/** Runs one of the Worker's handlers, whose tick and kicks then share one request's connections. */
export function asRequest<T>(handler: () => T): T {
  return asEntry(() => current.with(requestConnections(), handler))
}

/** One object for as long as a handler's request lasts. It needs AsyncLocalStorage. */
export function currentRequest(): object | undefined {
  return current.value
}

/** Code that no handler started, such as a Durable Object's, is taken to have all of them. */
export function requestConnections(): RequestConnections {
  return current.value ?? { free: JOB_CONNECTIONS }
}

let isWrapped = false

/**
 * A job with more fetches at once than it holds connections would fill Cloudflare's line, ahead of
 * its own heartbeat. If a task may do that, its fetches wait in a line of their own. Any other fetch
 * passes straight through.
 */
export function paceWideTasks({ byName, fallback }: Registry): void {
  const tasks = [...byName.values(), fallback]
  if (isWrapped || !tasks.some((task) => task && isPaced(task))) return
  isWrapped = true
  const send = globalThis.fetch
  globalThis.fetch = (...request) =>
    currentHolder.value?.fetches?.run(() => send(...request)) ?? send(...request)
}
