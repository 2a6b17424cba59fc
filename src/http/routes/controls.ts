// Changing jobs that are already there, and stopping and starting the queue. None is a PATCH, which
// a Next.js route file that exports GET, POST, PUT and DELETE would never be handed. None is
// directly under /jobs/, where its name would hide the job of that key.
import { checkName } from '../../support/check.ts'
import { message } from '../../tasks/message.ts'
import * as replies from '../replies.ts'
import * as requests from '../requests.ts'
import { route } from '../route.ts'
import { keyOf } from './jobs.ts'

export const CONTROL_ROUTES = [
  route({
    method: 'POST',
    path: '/jobs/:key/update',
    name: 'updateJob',
    access: 'secret',
    query: requests.keyQuery,
    body: requests.changes,
    reply: replies.flag('updated'),
    handle: async (call) => ({ updated: await call.queue.update(keyOf(call), call.body) }),
  }),
  route({
    method: 'POST',
    path: '/jobs/:key/promote',
    name: 'promoteJob',
    access: 'dashboard',
    query: requests.keyQuery,
    reply: replies.flag('promoted'),
    handle: async (call) => ({ promoted: await call.queue.promote(keyOf(call)) }),
  }),
  route({
    method: 'POST',
    path: '/jobs/:key/run-now',
    name: 'runJobNow',
    access: 'dashboard',
    query: requests.keyQuery,
    reply: replies.ranNow,
    handle: (call) => call.queue.runNow(keyOf(call)),
  }),
  route({
    method: 'POST',
    path: '/jobs/:key/messages',
    name: 'sendMessage',
    access: 'dashboard',
    query: requests.keyQuery,
    body: requests.message,
    reply: replies.sent,
    async handle(call) {
      const { name, data, id } = call.body
      // As a definition, so that a bad name is refused as the field that it came in.
      return { outcome: await call.queue.send(keyOf(call), message(name), data, { id }) }
    },
  }),
  // It starts jobs with the caller's arguments, so it needs what an add needs.
  route({
    method: 'POST',
    path: '/messages',
    name: 'publishMessage',
    access: 'secret',
    body: requests.publication,
    reply: replies.published,
    handle: async ({ queue, body: { name, data, ...options } }) => ({
      outcome: await queue.publish(checkName('name', name), data, options),
    }),
  }),
  route({
    method: 'PUT',
    path: '/jobs',
    name: 'replaceJobs',
    access: 'secret',
    body: requests.replacements,
    reply: replies.addedMany,
    handle: ({ queue, body }) => queue.replaceMany(body),
  }),
  route({
    method: 'POST',
    path: '/cancel',
    name: 'cancelJobs',
    access: 'dashboard',
    body: requests.keys,
    reply: replies.cancelledMany,
    handle: async ({ queue, body }) => ({ cancelled: await queue.cancelMany(body.keys) }),
  }),
  ...(['pause', 'resume'] as const).map((name) =>
    route({
      method: 'POST',
      path: `/${name}`,
      name,
      access: 'dashboard',
      body: requests.nothing,
      reply: replies.flag('changed'),
      handle: async ({ queue }) => ({ changed: await queue[name]() }),
    }),
  ),
  // A POST, since arguments do not belong in a URL.
  route({
    method: 'POST',
    path: '/buckets',
    name: 'getBuckets',
    access: 'dashboard',
    body: requests.supposedJob,
    reply: replies.buckets,
    handle: async ({ queue, body }) => ({ buckets: await queue.buckets(body.task, body.args) }),
  }),
]
