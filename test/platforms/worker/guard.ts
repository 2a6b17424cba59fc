// Stands in for `cloudflare:workers`, and enforces what workerd does not: the plan's subrequests,
// and six connections for each top-level request. It keeps a record of each invocation for tests to read.
import * as real from 'cloudflare:workers'
import { AsyncLocalStorage } from 'node:async_hooks'
import { ConnectionLine } from './connection-line.ts'
import { controlObjects, guardNamespace, guardObject } from './guard-objects.ts'

const SUBREQUESTS = real.env.TICKWORK_PLAN === 'paid' ? 10_000 : 50
/** The free plan counts calls to Cloudflare's own services apart. */
const OBJECT_CALLS = 1000
/** Tells a binding's callee which invocation called it. */
const CALLER = 'x-guard-caller'

const current = new AsyncLocalStorage()
const invocations = []
/** By invocation. A binding's callee has its caller's. */
const lines = []

function spend() {
  const { record } = current.getStore()
  if (++record.subrequests > SUBREQUESTS) throw new Error('Too many subrequests.')
}

const realFetch = globalThis.fetch
globalThis.fetch = async (input, init) => {
  spend()
  const { record } = current.getStore()
  const isRedis = String(input.url ?? input).startsWith(real.env.UPSTASH_REDIS_REST_URL)
  const leave = await lines[record.id].enter(record, isRedis, init?.signal ?? input.signal)
  return realFetch(input, init).finally(leave)
}

/** A call through it is a subrequest, and takes no connection. */
function guardBinding(binding) {
  return (
    binding && {
      async fetch(request) {
        spend()
        const marked = new Request(request)
        marked.headers.set(CALLER, invocationId())
        return binding.fetch(marked)
      },
    }
  )
}

export const env = { ...real.env, SELF: guardBinding(real.env.SELF) }

export const exports = real.exports && {
  get default() {
    return guardBinding(real.exports.default)
  },
  get TickworkAlarm() {
    return guardNamespace(real.exports.TickworkAlarm, () => {
      const { record } = current.getStore()
      record.objectCalls = (record.objectCalls ?? 0) + 1
      if (record.objectCalls > OBJECT_CALLS) throw new Error('Too many API requests.')
    })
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
  lines[record.id].drop(record)
  ctx.abort('killed')
}

/** An invocation lasts until its response's body has ended. */
function untilSent(response, record) {
  if (response?.headers.get('content-type') !== 'text/event-stream') return response
  const { readable, writable } = new IdentityTransformStream()
  const sent = () => record.pending--
  record.pending++
  response.body.pipeTo(writable).then(sent, sent)
  return new Response(readable, response)
}

function invoke(kind, ctx, handler, caller?) {
  const line = lines[caller] ?? new ConnectionLine()
  const { length: id } = invocations
  const record = { id, kind, subrequests: 0, pending: 1, connections: line.counts }
  invocations.push(record)
  lines.push(line)
  // What a response fetches as it is read counts too.
  return current
    .run({ record, ctx }, async () => untilSent(await handler(id), record))
    .finally(() => record.pending--)
}

/** An object has six connections for all of its events, and each event its own subrequests. */
export function guardedObject(Class) {
  return guardObject(Class, invoke, (id) => {
    invocations[id].pending = 0
    lines[id].drop(invocations[id])
  })
}

export function guarded(handlers) {
  return {
    ...handlers,
    fetch(request, env, ctx) {
      const { pathname } = new URL(request.url)
      if (pathname === '/invocations') return Response.json(invocations)
      if (pathname === '/objects') return controlObjects(request, real.exports.TickworkAlarm)
      return invoke(
        pathname,
        ctx,
        () => handlers.fetch(request, env, ctx),
        request.headers.get(CALLER),
      )
    },
    scheduled: (controller, env, ctx) =>
      invoke('scheduled', ctx, () => handlers.scheduled(controller, env, ctx)),
  }
}
