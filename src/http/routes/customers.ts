// What is done to one customer's jobs and limits. Tags and values travel in bodies, out of access logs.
import { ValidationError } from '../../errors.ts'
import * as replies from '../replies.ts'
import * as requests from '../requests.ts'
import { route } from '../route.ts'
import { pageOptions } from './paging.ts'

export const CUSTOMER_ROUTES = [
  // Apart from /cancel, whose reply is a list in the clients that have been generated for it.
  route({
    method: 'POST',
    path: '/cancel-tagged',
    name: 'cancelTaggedJobs',
    access: 'dashboard',
    body: requests.tag,
    reply: replies.cancelledTagged,
    handle: async ({ queue, body }) => ({ cancelled: await queue.cancelMany(body) }),
  }),
  route({
    method: 'POST',
    path: '/erase',
    name: 'eraseJobs',
    access: 'dashboard',
    body: requests.erasure,
    reply: replies.erased,
    handle({ queue, body: { key, tag } }) {
      if (key !== undefined && tag === undefined) return queue.erase(key)
      if (tag !== undefined && key === undefined) return queue.erase({ tag })
      throw new ValidationError('body', 'must be one of {"key":"…"} and {"tag":"…"}.')
    },
  }),
  route({
    method: 'GET',
    path: '/limits',
    name: 'listLimits',
    access: 'dashboard',
    query: requests.limitQuery,
    reply: replies.limitPage,
    handle: ({ queue, query }) => queue.limits(pageOptions(query)),
  }),
  route({
    method: 'POST',
    path: '/limits',
    name: 'setLimit',
    access: 'dashboard',
    body: requests.ownLimits,
    reply: replies.flag('ok'),
    async handle({ queue, body: { task, value, ...limits } }) {
      if (limits.concurrency === undefined && limits.rateLimit === undefined) {
        throw new ValidationError(
          'body',
          "must have concurrency or rateLimit: a number, or null for the task's own max.",
        )
      }
      await queue.setLimit(task, value, limits)
      return { ok: true }
    },
  }),
]
