import { describeRoutes } from '../openapi.ts'
import { type ApiRoute, route } from '../route.ts'
import { WATCH_ROUTE } from '../watch/route.ts'
import { CONTROL_ROUTES } from './controls.ts'
import { CUSTOMER_ROUTES } from './customers.ts'
import { DEAD_LETTER_ROUTES } from './dead-letters.ts'
import { JOB_ROUTES } from './jobs.ts'
import { MONITORING_ROUTES } from './monitoring.ts'
import { ON_CALL_ROUTES } from './on-call.ts'
import { RUNNING_ROUTES } from './running.ts'
import { STRIKE_ROUTES } from './strikes.ts'

export const ROUTES: ApiRoute[] = [
  ...JOB_ROUTES,
  ...CONTROL_ROUTES,
  ...CUSTOMER_ROUTES,
  WATCH_ROUTE,
  ...RUNNING_ROUTES,
  ...STRIKE_ROUTES,
  ...DEAD_LETTER_ROUTES,
  ...ON_CALL_ROUTES,
  ...MONITORING_ROUTES,
  route({
    method: 'GET',
    path: '/openapi.json',
    name: 'getOpenApi',
    access: 'secret',
    reply: 'application/json',
    handle: ({ request }) => describeRoutes(ROUTES, request.url.replace(/\/[^/?]+\/?(\?.*)?$/, '')),
  }),
]
