// The routes in data/ are cut to the page's needs, and are no part of the interface.
// Nothing here may run at import, or bundlers would keep the page for those who do not use it.
import { Engine } from '../../engine/engine.ts'
import { jsonResponse } from '../json.ts'
import { publication } from '../requests.ts'
import type { Call, Dashboard, DashboardParts, Route } from '../route.ts'
import { deployment } from './data/deployment.ts'
import { find, findQuery } from './data/find.ts'
import { add, children, childrenQuery, failedChildren, job, keyQuery, oneJob } from './data/jobs.ts'
import { idsQuery, letters } from './data/letters.ts'
import { publish } from './data/publish.ts'
import { strikePreview, strikes, supposedStrike } from './data/strikes.ts'
import { summary, summaryQuery } from './data/summary.ts'
import { tag, tagQuery } from './data/tags.ts'
import { PAGE, SCRIPT_HASH, STYLE_HASH } from './page.generated.ts'
import { isSignedIn, signInCookie, signOutCookie } from './session.ts'

/** It holds no data, so anyone may load it. */
function page(): Response {
  const policy = [
    "default-src 'none'",
    `script-src '${SCRIPT_HASH}'`,
    `style-src '${STYLE_HASH}'`,
    "connect-src 'self'",
    'img-src data:',
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
  ]
  return new Response(PAGE, {
    headers: {
      'content-type': 'text/html; charset=utf-8',
      'content-security-policy': policy.join('; '),
      'cross-origin-opener-policy': 'same-origin',
      'referrer-policy': 'same-origin',
    },
  })
}

const session = ({ queue }: Call) => ({ queue: queue.name })

async function signIn(call: Call): Promise<Response> {
  const cookie = await signInCookie(call.request, call.secret(), Engine.of(call.queue).clock.now())
  return jsonResponse(session(call), 200, { 'set-cookie': cookie })
}

function signOut({ request }: Call): Response {
  return jsonResponse({}, 200, { 'set-cookie': signOutCookie(request) })
}

/** The page's calls are checked against the types of these. */
export const DASHBOARD_ROUTES = [
  { method: 'GET', path: '/', access: 'public', handle: page },
  { method: 'GET', path: '/session', access: 'dashboard', handle: session },
  { method: 'POST', path: '/session', access: 'secret', handle: signIn },
  { method: 'DELETE', path: '/session', access: 'public', handle: signOut },
  {
    method: 'GET',
    path: '/dashboard/summary',
    access: 'dashboard',
    query: summaryQuery,
    handle: summary,
  },
  { method: 'GET', path: '/dashboard/deployment', access: 'dashboard', handle: deployment },
  { method: 'GET', path: '/dashboard/tag', access: 'dashboard', query: tagQuery, handle: tag },
  { method: 'GET', path: '/dashboard/find', access: 'dashboard', query: findQuery, handle: find },
  { method: 'GET', path: '/dashboard/job', access: 'dashboard', query: keyQuery, handle: job },
  {
    method: 'GET',
    path: '/dashboard/children',
    access: 'dashboard',
    query: childrenQuery,
    handle: children,
  },
  {
    method: 'GET',
    path: '/dashboard/failed-children',
    access: 'dashboard',
    query: keyQuery,
    handle: failedChildren,
  },
  {
    method: 'GET',
    path: '/dashboard/letters',
    access: 'dashboard',
    query: idsQuery,
    handle: letters,
  },
  { method: 'GET', path: '/dashboard/strikes', access: 'dashboard', handle: strikes },
  {
    method: 'POST',
    path: '/dashboard/strike-preview',
    access: 'dashboard',
    body: supposedStrike,
    handle: strikePreview,
  },
  { method: 'POST', path: '/dashboard/add', access: 'dashboard', body: oneJob, handle: add },
  {
    method: 'POST',
    path: '/dashboard/publish',
    access: 'dashboard',
    body: publication,
    handle: publish,
  },
] as const satisfies readonly Route[]

const parts: DashboardParts = { isSignedIn, routes: DASHBOARD_ROUTES }

/**
 * The operator's dashboard, served at the routes' mount path.
 *
 * @example
 * ```ts
 * createRoutes(queue, { dashboard })
 * ```
 */
export const dashboard = parts as Dashboard
