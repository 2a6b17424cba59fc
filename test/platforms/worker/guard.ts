// Stands in for `cloudflare:workers`, and enforces the free plan's 50 subrequests, which workerd
// does not. It keeps a record of each invocation for tests to read.
import * as real from 'cloudflare:workers'
import { AsyncLocalStorage } from 'node:async_hooks'

const FREE_SUBREQUESTS = 50

const current = new AsyncLocalStorage()
const invocations = []

function spend() {
  const { record } = current.getStore()
  if (++record.subrequests > FREE_SUBREQUESTS) throw new Error('Too many subrequests.')
}

const realFetch = globalThis.fetch
globalThis.fetch = async (...request) => {
  spend()
  return realFetch(...request)
}

export const env = real.env

export const exports = real.exports && {
  get default() {
    return (
      real.exports.default && {
        async fetch(request) {
          spend()
          return real.exports.default.fetch(request)
        },
      }
    )
  },
}

export function waitUntil(work) {
  const { record } = current.getStore()
  record.pending++
  real.waitUntil(work.finally(() => record.pending--))
}

export const invocationId = () => current.getStore().record.id

/** Ends the current invocation on the spot, as passing a CPU or memory limit does. */
export function kill() {
  const { record, ctx } = current.getStore()
  record.pending = 0
  ctx.abort('killed')
}

export function guarded(handlers) {
  function invoke(kind, ctx, handler) {
    const record = { id: invocations.length, kind, subrequests: 0, pending: 1 }
    invocations.push(record)
    return current.run({ record, ctx }, handler).finally(() => record.pending--)
  }
  return {
    ...handlers,
    fetch(request, env, ctx) {
      const { pathname } = new URL(request.url)
      if (pathname === '/invocations') return Response.json(invocations)
      return invoke(pathname, ctx, () => handlers.fetch(request, env, ctx))
    },
    scheduled: (controller, env, ctx) =>
      invoke('scheduled', ctx, () => handlers.scheduled(controller, env, ctx)),
  }
}
