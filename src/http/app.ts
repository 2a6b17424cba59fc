import type { Context, Hono } from 'hono'
import { matchedRoutes } from 'hono/route'
import { Hono as TinyHono } from 'hono/tiny'
import { Engine } from '../engine/engine.ts'
import { ValidationError } from '../errors.ts'
import { checkInteger, checkOptions, refuse } from '../support/check.ts'
import type { Queue } from '../types/queue.ts'
import { authorize, requireSecret } from './auth.ts'
import { readBody } from './body.ts'
import { parseInput, readParam, readQuery } from './input.ts'
import { jsonResponse } from './json.ts'
import { errorBody, Refusal, toRefusal } from './refusal.ts'
import type { Dashboard, DashboardParts, Route } from './route.ts'
import { ROUTES } from './routes/index.ts'

export interface RoutesOptions {
  /** Default: `TICKWORK_SECRET`, read at each request. Without one, requests are refused. */
  secret?: string
  /** The most bytes that a request's body may have. Default: 4 MB, which fits Vercel's limit. */
  bodyLimit?: number
  /** Pass `dashboard` to serve it at the mount path. Otherwise it stays out of the bundle. */
  dashboard?: Dashboard
}

const DEFAULT_BODY_LIMIT = 4 * 1024 * 1024
/** Anyone may send one. It has room for a page's tokens, with keys of about 500 characters. */
const TOKEN_BODY_LIMIT = 100_000

/** For a page of another origin that has to name its body's type, as SvelteKit demands. */
const PREFLIGHT = {
  'access-control-allow-headers': 'content-type',
  'access-control-max-age': '86400',
}

type Settings = Omit<RoutesOptions, 'dashboard'> & { dashboard?: DashboardParts }

function checkRoutesOptions(options: Settings): void {
  checkOptions('options', options, ['secret', 'bodyLimit', 'dashboard'])
  const { secret = '', bodyLimit = 1, dashboard } = options
  // The value is not shown, as it may be the secret.
  if (typeof secret !== 'string') throw new ValidationError('secret', 'must be a string.')
  checkInteger('bodyLimit', bodyLimit, 1, 2 ** 28)
  if (dashboard !== undefined && !dashboard?.routes) {
    refuse('dashboard', 'the dashboard that tickwork/http exports', dashboard)
  }
}

/** HEAD is for uptime checks. Elsewhere it would start a tick, or a stream that nobody reads. */
function pickRoute(routes: Route[], method: string): Route {
  if (routes.length === 0) {
    throw new Refusal(404, 'not-found', 'There is no such route. /openapi.json lists them.')
  }
  const found = routes.find(
    (it) => it.method === (method === 'HEAD' && it.access === 'public' ? 'GET' : method),
  )
  if (found) return found
  const allow = routes.map((it) => it.method).join(', ')
  throw new Refusal(405, 'method-not-allowed', `This route takes ${allow}.`, { allow })
}

async function call(c: Context, queue: Queue, options: Settings, route: Route) {
  const request = c.req.raw
  const caller = { queue, request, bindings: c.env, options }
  await authorize(caller, route.access)
  const url = new URL(request.url)
  url.pathname = url.pathname.replace(/\/$/, '')
  const limit =
    route.access === 'token' ? TOKEN_BODY_LIMIT : (options.bodyLimit ?? DEFAULT_BODY_LIMIT)
  const reply = await route.handle({
    queue,
    request,
    param: readParam(url, route.path),
    query: route.query && parseInput(route.query, readQuery(url), 'query'),
    body: route.body && parseInput(route.body, await readBody(c.req, limit), 'body'),
    secret: () => requireSecret(caller),
  })
  return reply instanceof Response ? reply : jsonResponse(reply)
}

/**
 * The queue's HTTP interface, as a Hono 5 app whose paths are relative to where it is mounted.
 * With Hono 4, use `createHandler`.
 *
 * @example
 * ```ts
 * app.route('/tickwork', createRoutes(queue, { dashboard }))
 * ```
 */
export function createRoutes(queue: Queue, options: RoutesOptions = {}): Hono {
  const settings = options as Settings
  Engine.of(queue)
  checkRoutesOptions(settings)
  const byPath = Map.groupBy([...ROUTES, ...(settings.dashboard?.routes ?? [])], (it) => it.path)

  // Each handler does all of its own work, since middleware would spread to the host app's routes.
  async function serve(c: Context, routes: Route[] = []): Promise<Response> {
    let response: Response
    const takesToken = routes[0]?.access === 'token'
    try {
      response =
        takesToken && c.req.method === 'OPTIONS'
          ? new Response(null, { status: 204, headers: PREFLIGHT })
          : await call(c, queue, settings, pickRoute(routes, c.req.method))
    } catch (error) {
      const refusal = toRefusal(queue, error)
      response = jsonResponse(errorBody(refusal), refusal.status, refusal.headers)
    }
    response.headers.set('cache-control', 'no-store')
    response.headers.set('x-content-type-options', 'nosniff')
    // No cookie counts there, so another origin can read only what it holds a token for.
    if (takesToken) response.headers.set('access-control-allow-origin', '*')
    return c.newResponse(response.body, response)
  }

  const app = new TinyHono()
  for (const [path, routes] of byPath) {
    app.all(path, (c) => serve(c, routes))
    if (path === '/') continue
    // A host may redirect every address to one with a slash. A route of its own there stays its own.
    app.all(`${path}/`, (c, next) => {
      const [own, ...later] = matchedRoutes(c).slice(c.req.routeIndex)
      return later.some((it) => it.path === own?.path) ? next() : serve(c, routes)
    })
  }
  // Mounting drops `notFound`, so this stands in for it, but yields to the host app's own routes.
  app.all('*', (c, next) => {
    const [own, ...later] = matchedRoutes(c).slice(c.req.routeIndex)
    const steps = c.req.path.split('/')
    const isMountPath = steps.at(-1) === '' && steps.length === own?.path.split('/').length
    if (isMountPath && byPath.has('/')) return serve(c, byPath.get('/'))
    return later.length > 0 || own?.path === '/*' ? next() : serve(c)
  })
  return app.notFound((c) => serve(c))
}
