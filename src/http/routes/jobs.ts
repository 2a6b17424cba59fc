import { Engine } from '../../engine/engine.ts'
import { JobNotFoundError, ValidationError } from '../../errors.ts'
import { allowanceOf } from '../../queue/allowance.ts'
import { listRetries } from '../../queue/reports/retries.ts'
import { watchWithStreams } from '../../queue/watch-with-streams.ts'
import { streamEvents } from '../events.ts'
import * as replies from '../replies.ts'
import * as requests from '../requests.ts'
import { type Call, route } from '../route.ts'
import { pageOptions } from './paging.ts'

/** URLs resolve "." and ".." away, and some proxies rewrite slashes, so `/jobs/-?key=` carries any key. */
export function keyOf({ param, query }: Call<{ key?: string }>): string {
  if (query.key === undefined || param === '-') return query.key ?? param
  throw new ValidationError(
    'key',
    'is in both the path and the query. Use /jobs/-?key= for the query.',
  )
}

export const JOB_ROUTES = [
  route({
    method: 'POST',
    path: '/jobs',
    name: 'addJobs',
    access: 'secret',
    body: requests.jobs,
    reply: replies.addedOneOrMany,
    handle({ queue, body }) {
      if (Array.isArray(body)) return queue.addMany(body)
      const { task, args, ...options } = body
      return queue.add(task, args, options)
    },
  }),
  route({
    method: 'GET',
    path: '/jobs',
    name: 'listJobs',
    access: 'dashboard',
    query: requests.listQuery,
    reply: replies.jobPage,
    handle({ queue, query, request }) {
      if (new URL(request.url).searchParams.has('key')) {
        throw new ValidationError('key', 'does not filter the list. Use /jobs/-?key= for one job.')
      }
      const { state, ...page } = pageOptions(query)
      if (state === 'retrying') return listRetries(Engine.of(queue).current, page)
      return queue.list({ ...page, state })
    },
  }),
  route({
    method: 'GET',
    path: '/jobs/:key',
    name: 'getJob',
    access: 'dashboard',
    query: requests.keyQuery,
    reply: replies.status,
    async handle(call) {
      const key = keyOf(call)
      const status = await call.queue.get(key)
      if (!status) throw new JobNotFoundError(key)
      return status
    },
  }),
  route({
    method: 'PUT',
    path: '/jobs/:key',
    name: 'replaceJob',
    access: 'secret',
    query: requests.keyQuery,
    body: requests.job,
    reply: replies.added,
    handle(call) {
      const key = keyOf(call)
      const { task, args, ...options } = call.body
      if ((options.key ?? key) !== key) {
        throw new ValidationError(
          'key',
          'differs between the URL and the body. Leave it out of the body.',
        )
      }
      return call.queue.replace(task, args, { ...options, key })
    },
  }),
  route({
    method: 'DELETE',
    path: '/jobs/:key',
    name: 'cancelJob',
    access: 'dashboard',
    query: requests.keyQuery,
    reply: replies.flag('cancelled'),
    handle: async (call) => ({ cancelled: await call.queue.cancel(keyOf(call)) }),
  }),
  route({
    method: 'GET',
    path: '/jobs/:key/events',
    name: 'watchJob',
    access: 'dashboard',
    query: requests.keyQuery,
    reply: 'text/event-stream',
    handle: (call) =>
      streamEvents(call.queue, call.request, async function* (signal) {
        for await (const data of call.queue.job(keyOf(call)).watch({ signal }))
          yield { event: 'status', data }
      }),
  }),
  route({
    method: 'GET',
    path: '/jobs/:key/stream',
    name: 'streamJob',
    access: 'dashboard',
    query: requests.streamQuery,
    reply: 'text/event-stream',
    handle: (call) =>
      streamEvents(call.queue, call.request, async function* (signal) {
        const key = keyOf(call)
        const cursor = call.request.headers.get('last-event-id') ?? call.query.cursor
        const { engine, isSpent } = allowanceOf(call.queue)
        const watching = watchWithStreams(engine, [{ key, cursor }], { signal, isSpent })
        for await (const { status, hasChanged, events } of watching) {
          if (!status) throw new JobNotFoundError(key)
          if (events.length > 0)
            yield { event: 'chunks', data: { events }, id: events.at(-1)?.cursor }
          if (hasChanged) yield { event: 'status', data: status }
        }
      }),
  }),
]
