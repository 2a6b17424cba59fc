// A Worker whose adapter options come from the OPTIONS variable.

import { createQueue, task } from '../../../src/index.ts'
import { cloudflare } from '../../../src/platforms/cloudflare.ts'
import { env, guarded, invocationId, kill } from './guard.ts'

const where = task({
  name: 'where',
  run: (_, ctx) => ({ invocation: invocationId(), colour: ctx.env.COLOUR }),
})

/** Makes its fetches all at once. */
async function callTimes(length, url, { signal }) {
  await Promise.all(Array.from({ length }, async () => (await fetch(url, { signal })).text()))
  return { invocation: invocationId() }
}

const tasks = [
  where,
  task({ name: 'long', timeout: '5m', run: () => ({ invocation: invocationId() }) }),
  task({
    name: 'fetches',
    subrequests: 3,
    async run({ url }) {
      for (let i = 0; i < 3; i++) await (await fetch(url)).text()
    },
  }),
  task({ name: 'call', run: ({ url }, ctx) => callTimes(1, url, ctx) }),
  task({ name: 'triple', subrequests: 3, run: ({ url }, ctx) => callTimes(3, url, ctx) }),
  task({
    name: 'offline',
    subrequests: 0,
    run: ({ key }, ctx) => ctx.queue.job(key).result(),
  }),
  task({
    name: 'parent',
    async run({ url, children }, ctx) {
      for (let i = 0; i < children; i++) await (await ctx.queue.add('call', { url })).result()
      return callTimes(1, url, ctx)
    },
  }),
  task({
    name: 'compute',
    subrequests: 0,
    run({ ms }) {
      for (const until = Date.now() + ms; Date.now() < until; );
      return { invocation: invocationId() }
    },
  }),
  task({
    name: 'poison',
    redeliveries: 1,
    async run(_, ctx) {
      await ctx.sleep(1)
      kill()
    },
  }),
  task({ name: 'neighbour', run: (_, ctx) => (ctx.redelivered ? 'recovered' : ctx.sleep('15s')) }),
  task({
    name: 'chain',
    // It uses the application's queue, not ctx.queue, as many will.
    run: async ({ left }) => left > 0 && (await queue.add('chain', { left: left - 1 })).key,
  }),
]

const { ownCron, flood, floodConnections, ...options } = JSON.parse(env.OPTIONS ?? '{}')
if (flood) {
  const run = ({ url }, ctx) => callTimes(flood, url, ctx)
  tasks.push(task({ name: 'flood', subrequests: flood, connections: floodConnections, run }))
}
const queue = createQueue({ tasks })
const ownTicks = []

async function fetchHandler(request) {
  const { pathname } = new URL(request.url)
  if (pathname === '/own-ticks') return Response.json(ownTicks)
  if (pathname !== '/add') return new Response('from the app')
  const jobs = await request.json()
  const handles = []
  for (const { task, args, after, ...rest } of jobs) {
    if (after) await (await fetch(after)).text()
    handles.push(await queue.add(task, args, rest))
  }
  return Response.json(handles)
}

const app = ownCron
  ? { fetch: fetchHandler, scheduled: ({ cron }) => ownTicks.push(cron) }
  : fetchHandler

export default guarded(cloudflare(queue, { app, ...options }))
