import { Engine } from '../../engine/engine.ts'
import { EVENTS_HEADER } from '../../runtime/tick/work-events.ts'
import { asEntry } from '../../support/ambient.ts'
import { tidyNumber } from '../../support/env.ts'
import * as replies from '../replies.ts'
import * as requests from '../requests.ts'
import { route } from '../route.ts'
import { answerWork, serveWork } from '../serve-work.ts'
import { CAPACITY_ROUTE } from './capacity.ts'
import { PROBE_ROUTES } from './probes.ts'

/** Vercel's Cron calls with GET, and its Schedules with POST. */
const dispatch = (method: 'GET' | 'POST', name: string) =>
  route({
    method,
    path: '/dispatch',
    name,
    access: 'cron',
    query: requests.dispatchQuery,
    reply: replies.dispatchReport,
    handle({ queue, query }) {
      const { host } = Engine.of(queue)
      return asEntry(() =>
        queue.dispatch({
          linger: tidyNumber(query.linger) ?? host?.defaults().linger,
          invoke: host?.invoker?.(),
        }),
      )
    },
  })

export const RUNNING_ROUTES = [
  dispatch('GET', 'dispatchByGet'),
  dispatch('POST', 'dispatch'),
  route({
    method: 'POST',
    path: '/work',
    name: 'work',
    access: 'secret',
    body: requests.work,
    reply: replies.workReport,
    handle: ({ queue, request, body }) =>
      asEntry(() =>
        request.headers.has(EVENTS_HEADER)
          ? serveWork(queue, request, body)
          : answerWork(queue, request, body),
      ),
  }),
  CAPACITY_ROUTE,
  ...PROBE_ROUTES,
]
