import * as workerd from 'cloudflare:workers'
import { Engine } from '../engine/engine.ts'
import { ValidationError } from '../errors.ts'
import type { Host } from '../host/host.ts'
import { registerHost } from '../host/registered-hosts.ts'
import { BORROWED_HEADER } from '../runtime/tick/work-events.ts'
import { checkFlag, checkOptions, refuse } from '../support/check.ts'
import { parseDuration } from '../support/time.ts'
import type { Queue } from '../types/queue.ts'
import type { WorkRequest } from '../types/running.ts'
import type { Duration } from '../types/time.ts'
import { ADAPTER_OPTIONS, Adapter, type AdapterOptions } from './adapter.ts'
import {
  asRequest,
  currentRequest,
  paceWideTasks,
  requestConnections,
} from './cloudflare-connections.ts'
import { KICK_BUDGET, kick } from './cloudflare-kick.ts'
import { cpuLimits, MIN_CPU, PLANS, parsePlan } from './cloudflare-plan.ts'
import { rehearse } from './cloudflare-rehearsal.ts'

declare global {
  namespace Cloudflare {
    // `wrangler types` adds the Worker's bindings to it.
    interface Env {}
  }
}

declare module '../types/context.ts' {
  interface TaskEnv extends Cloudflare.Env {}
}

/** The parameters are `never` so that handlers with any types for `env` and `ctx` are accepted. */
type Fetch = (request: never, env: never, ctx: never) => unknown

export interface CloudflareOptions extends AdapterOptions {
  /** Gets every request outside `path`: a Hono app, a `fetch` function, or a Worker's default export. */
  app?: Fetch | { fetch?: Fetch; scheduled?: Fetch }
  /** `'paid'` raises the limits from the free plan's. Default: `TICKWORK_PLAN`, else `'free'`. */
  plan?: 'free' | 'paid'
  /** For a Worker whose `limits.subrequests` differs from its plan's. */
  subrequests?: number
  /** For a Worker whose `limits.cpu_ms` is not 30 s. A worker claims jobs for a third of it. */
  cpu?: Duration
  /**
   * Whether a job starts only when there are connections for its task's `subrequests`, so that no
   * fetch waits in Cloudflare's line. Default: true, unless `concurrency` is set.
   */
  countConnections?: boolean
  /** The name of a service binding through which to call workers. Default: `ctx.exports`. */
  binding?: string
  /**
   * Needed when `app` has a `scheduled` handler: the trigger that is Tickwork's alone, or
   * `'shared'` to give every trigger to both.
   */
  cron?: string
}

export interface CloudflareHandlers {
  fetch(request: Request, env: unknown, ctx: unknown): Promise<Response>
  scheduled(controller: { cron: string }, env: unknown, ctx: unknown): Promise<void>
}

const OWN_OPTIONS = ['plan', 'subrequests', 'cpu', 'countConnections', 'binding', 'cron']
const CRON_BUDGET = 15 * 60_000

function handlersOf({
  app,
  cron,
}: CloudflareOptions): Record<string, unknown> & Partial<CloudflareHandlers> {
  if (app === undefined) return {}
  const given = (typeof app === 'function' ? { fetch: app } : app) as Record<string, unknown> | null
  if (typeof given !== 'object' || given === null)
    refuse('app', 'a Hono app, a fetch function or an object of handlers', app)
  if (given.scheduled && typeof cron !== 'string') {
    throw new ValidationError(
      'cron',
      `is needed, because app has a scheduled handler of its own. Set it to the trigger that is only for Tickwork, such as "* * * * *", or to "shared".`,
    )
  }
  const names = ['fetch', 'scheduled', 'queue', 'email', 'tail', 'trace']
  return Object.fromEntries(
    names.flatMap((name) => {
      const handler = given[name]
      if (typeof handler !== 'function') return []
      return [[name, (...event: unknown[]) => asRequest(() => handler.apply(given, event))]]
    }),
  )
}

/**
 * The Worker's default export: the routes under `/tickwork`, a tick for each cron trigger, and a
 * kick whenever a handler adds a ready job.
 *
 * @example
 * export default cloudflare(queue, { app })
 */
export function cloudflare(queue: Queue, options: CloudflareOptions = {}): CloudflareHandlers {
  checkOptions('options', options, [...ADAPTER_OPTIONS, ...OWN_OPTIONS])
  if (options.plan !== undefined) parsePlan('plan', options.plan)
  const cpu = options.cpu === undefined ? undefined : parseDuration('cpu', options.cpu, MIN_CPU)
  const byDefault = options.concurrency === undefined
  const countsConnections = checkFlag('countConnections', options.countConnections, byDefault)
  const engine = Engine.of(queue)
  const adapter = new Adapter(engine, options)
  const app = handlersOf(options)

  const plan = () => PLANS[adapter.setting(options.plan, 'TICKWORK_PLAN', parsePlan) ?? 'free']
  /** Where workers are called, unless that is through a binding. */
  const origin = () => (options.binding ? undefined : adapter.origin)

  function limits() {
    const defaults = plan()
    const { concurrency = defaults.concurrency, subrequests = defaults.subrequests } = options
    const { maxWorkers = origin() ? defaults.maxWorkersByUrl : defaults.maxWorkers } = options
    return { budget: CRON_BUDGET, concurrency, subrequests, maxWorkers, only: adapter.only }
  }

  async function invoke(request: WorkRequest, borrowed?: number): Promise<Response> {
    const { binding } = options
    const url = origin()
    if (url) return fetch(adapter.workerCall(url, request))
    const headers = borrowed === undefined ? undefined : { [BORROWED_HEADER]: String(borrowed) }
    const self = (binding ? workerd.env[binding] : workerd.exports?.default) as
      | Partial<typeof globalThis>
      | undefined
    if (self?.fetch)
      return self.fetch(adapter.workerCall('https://tickwork.internal', request, headers))
    throw new Error(
      binding
        ? `there is no service binding named "${binding}". Add one that points to this Worker.`
        : 'ctx.exports is not available. Set compatibility_date to 2025-11-17 or later, or name a service binding to this Worker in the binding option.',
    )
  }

  const host: Host = {
    env: () => workerd.env,
    defaults: limits,
    invoker: () => invoke,
    request: currentRequest,
    limits: () => ({
      connections: countsConnections ? requestConnections() : undefined,
      sharesConnections: !origin(),
      holdsConnection: origin() !== undefined,
      ...cpuLimits(cpu ?? plan().cpu),
    }),
    kickRequest() {
      const { concurrency, subrequests, only } = limits()
      return adapter.kicks
        ? {
            budget: KICK_BUDGET,
            concurrency,
            subrequests,
            only,
            stay: adapter.kickStay(plan().linger),
          }
        : undefined
    },
    kick: (request, delay) =>
      workerd.waitUntil(adapter.logged(kick(engine, invoke, request, delay))),
  }
  engine.attach(host)
  registerHost(engine, host)
  if (countsConnections) paceWideTasks(engine.tasks)
  // Start-up has a second of CPU to itself, where the first request has 10 ms on the free plan.
  engine.prepare()
  adapter.checkTasksFit(limits(), "set plan: 'paid' for more subrequests")
  if (plan() === PLANS.free) void rehearse()

  return {
    ...app,
    async fetch(request, env, ctx) {
      return app.fetch && !adapter.owns(request)
        ? app.fetch(request, env, ctx)
        : adapter.serve(request)
    },
    async scheduled(controller, env, ctx) {
      const { cron = 'shared' } = options
      const isOurs = cron === controller.cron
      const ends = await asRequest(() =>
        Promise.allSettled([
          (isOurs || cron === 'shared') &&
            queue.dispatch({ invoke, linger: adapter.linger(plan().linger) }),
          !isOurs && (async () => app.scheduled?.(controller, env, ctx))(),
        ]),
      )
      for (const end of ends) if (end.status === 'rejected') throw end.reason
    },
  }
}
