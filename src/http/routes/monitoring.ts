import * as z from 'zod/mini'
import { Engine } from '../../engine/engine.ts'
import { readQueue } from '../../queue/snapshot.ts'
import { tidyNumber } from '../../support/env.ts'
import { parseDuration } from '../../support/time.ts'
import { hasTickedWithin, isHealthy, MIN_TICK_AGE } from '../health.ts'
import { jsonResponse } from '../json.ts'
import { metricsResponse } from '../metrics.ts'
import * as replies from '../replies.ts'
import { route } from '../route.ts'

export const MONITORING_ROUTES = [
  route({
    method: 'GET',
    path: '/snapshot',
    name: 'getSnapshot',
    access: 'dashboard',
    reply: replies.snapshot,
    handle: ({ queue }) => queue.snapshot(),
  }),
  route({
    method: 'GET',
    path: '/metrics',
    name: 'getMetrics',
    access: 'secret',
    reply: 'text/plain',
    handle: async ({ queue }) => metricsResponse(queue.name, await readQueue(Engine.of(queue))),
  }),
  route({
    method: 'GET',
    path: '/health',
    name: 'getHealth',
    access: 'public',
    reply: replies.flag('ok'),
    query: () => z.object({ maxTickAge: z.optional(z.string()) }),
    async handle({ queue, query: { maxTickAge } }) {
      const age =
        maxTickAge === undefined
          ? undefined
          : parseDuration('maxTickAge', tidyNumber(maxTickAge), MIN_TICK_AGE)
      const ok =
        (await isHealthy(queue)) && (age === undefined || (await hasTickedWithin(queue, age)))
      return jsonResponse({ ok }, ok ? 200 : 503)
    },
  }),
]
