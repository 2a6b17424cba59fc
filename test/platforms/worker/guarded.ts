// What the tests and the benchmark share to run a Worker behind the guard.
import { join } from 'node:path'
import { bundleWorker, type RunningWorker } from '../../support/workerd.ts'

const GUARD = join(import.meta.dirname, 'guard.ts')
const useGuard = {
  name: 'guard',
  setup: (build) =>
    build.onResolve({ filter: /^cloudflare:workers$/ }, ({ importer }) =>
      importer === GUARD ? null : { path: GUARD },
    ),
}

export const bundleGuarded = (entry: string) => bundleWorker(entry, [useGuard])

/** Declares the class, as wrangler's config does. */
export const OBJECTS = {
  additionalUnboundDurableObjects: [{ className: 'TickworkAlarm', useSQLite: true }],
}

/** Calls one of Tickwork's routes, and resolves to its reply. */
export function routesOf(worker: RunningWorker) {
  return async (path, body?, method = 'POST') => {
    const headers = { authorization: 'Bearer secret', 'content-type': 'application/json' }
    const init = { method, headers, body: body && JSON.stringify(body) }
    const response = await worker.fetch(`/tickwork${path}`, init)
    if (!response.ok) throw new Error(await response.text())
    return response.json()
  }
}
