import { getDeadline, waitUntil } from '@vercel/functions'
import { Engine } from '../engine/engine.ts'
import { asEntryWith } from '../support/ambient.ts'
import { checkOptions, refuse } from '../support/check.ts'
import { pause } from '../support/clock.ts'
import { processEnv, tidy } from '../support/env.ts'
import { parseDuration } from '../support/time.ts'
import type { Queue } from '../types/queue.ts'
import type { WorkRequest } from '../types/running.ts'
import type { Duration } from '../types/time.ts'
import { ADAPTER_OPTIONS, Adapter, type AdapterOptions } from './adapter.ts'
import { type RoutingOptions, resolveRouting, withBasePath } from './next-routing.ts'
import { bypassHeaders, ownOrigin } from './vercel-origin.ts'
import { hookService, WakeUps } from './wake-ups.ts'

export { queueName } from './vercel-environment.ts'

type Fetch = (request: Request) => Response | Promise<Response>

export interface VercelOptions extends AdapterOptions, RoutingOptions {
  /** Gets every request outside `path`: a Hono app or a `fetch` function. */
  app?: Fetch | { fetch: Fetch }
  /**
   * The function's `maxDuration`, as a duration such as `'800s'`. Tasks are checked against it, and
   * it is the budget wherever Vercel reports no deadline. Default: `'300s'`.
   */
  maxDuration?: Duration
}

/** One handler under each name that `api/` and the Next.js App Router look for. */
export type VercelHandlers = Record<
  'fetch' | 'GET' | 'POST' | 'PUT' | 'DELETE',
  (request: Request) => Promise<Response>
>

const DEFAULT_CONCURRENCY = 10
/** The cron may fire anywhere in its minute. */
const ONE_TICK = 120_000

/** Vercel's custom environments count as previews. */
function stage(): 'production' | 'preview' | undefined {
  const name = tidy(processEnv().VERCEL_ENV)
  return name === 'production' || name === 'preview' ? name : undefined
}

/** Node's `fetch` gives up after 300 s without headers. The worker goes on, only unheard. */
function ignoreLongWait(error: { cause?: { code?: string } }): void {
  if (error.cause?.code !== 'UND_ERR_HEADERS_TIMEOUT') throw error
}

/**
 * Route handlers for the routes under `/tickwork`. From then on, adding a ready job through this
 * queue kicks a worker.
 *
 * @example
 * ```ts
 * export const { GET, POST, PUT, DELETE } = vercel(queue)
 * ```
 */
export function vercel(queue: Queue, options: VercelOptions = {}): VercelHandlers {
  checkOptions('options', options, [...ADAPTER_OPTIONS, 'maxDuration', 'basePath', 'trailingSlash'])
  const { app, concurrency = DEFAULT_CONCURRENCY, maxWorkers } = options
  if (app !== undefined && typeof app !== 'function' && typeof app?.fetch !== 'function') {
    refuse('app', 'a Hono app or a fetch function', app)
  }
  // The floor catches seconds given as a bare number, which is how Vercel itself takes it.
  const maxDuration = parseDuration('maxDuration', options.maxDuration ?? '300s', 5000)
  const engine = Engine.of(queue)
  const { basePath, trailingSlash } = resolveRouting(options)
  const { path = '/tickwork' } = options
  // A bad path is left as it is, for the adapter to refuse.
  const isPath = typeof path === 'string' && /^\/./.test(path)
  const adapter = new Adapter(engine, { ...options, path: isPath ? basePath + path : path })
  const { only } = adapter
  adapter.checkTasksFit({ budget: maxDuration }, 'raise maxDuration here and on the function')

  const wakeUps = new WakeUps(engine, options.wake && hookService(engine, options.wake))

  const linger = () => adapter.linger(false, ONE_TICK)

  function timeLeft(): number {
    const deadline = getDeadline()
    return deadline ? Math.max(deadline.getTime() - Date.now(), 1) : maxDuration
  }

  /** It runs in the handler's own invocation, which costs no second one and no hop. */
  async function kick(request: WorkRequest, delay: number): Promise<void> {
    const endsAt = Date.now() + timeLeft()
    if (delay > 0) await pause(engine.clock, delay)
    const budget = Math.max(endsAt - Date.now(), 1)
    // It runs any user's jobs, so it keeps only Vercel's own part of this request's context.
    await asEntryWith(getDeadline, () => queue.work({ ...request, budget }))
  }

  engine.attach({
    env: processEnv,
    stage,
    defaults: () => ({
      budget: timeLeft(),
      linger: linger(),
      concurrency,
      maxWorkers,
      only,
    }),
    invoker() {
      const origin = ownOrigin(adapter.origin)
      const headers = bypassHeaders()
      if (!origin) return undefined
      const end = trailingSlash ? '/' : ''
      return (request) =>
        fetch(adapter.workerCall(origin, request, headers, end)).catch(ignoreLongWait)
    },
    kickRequest: () =>
      adapter.kicks
        ? { budget: timeLeft(), concurrency, only, stay: adapter.kickStay(false) }
        : undefined,
    kick: (request, delay) => waitUntil(adapter.logged(kick(request, delay))),
    keepAlive: waitUntil,
    missesDisconnects: true,
    wakeUp: async (at) => void waitUntil(wakeUps.ask(at)),
    wakesUp: () => wakeUps.areOn,
    describe: () => ({ platform: 'vercel', wakeUps: wakeUps.kind, linger: linger() }),
  })

  // SvelteKit and others call a route's handler with an event that holds the request.
  const handle = async (given: Request | { request: Request }) => {
    const request = 'request' in given ? given.request : given
    if (adapter.owns(request)) return adapter.serve(request)
    const sent = basePath && withBasePath(request, basePath)
    if (sent && adapter.owns(sent)) return adapter.serve(sent)
    if (!app) return adapter.serve(request)
    return typeof app === 'function' ? app(request) : app.fetch(request)
  }
  return { fetch: handle, GET: handle, POST: handle, PUT: handle, DELETE: handle }
}
