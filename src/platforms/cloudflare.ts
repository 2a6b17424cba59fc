import * as workerd from 'cloudflare:workers'
import { Engine } from '../engine/engine.ts'
import { ValidationError } from '../errors.ts'
import type { Host } from '../host/host.ts'
import { registerHost } from '../host/registered-hosts.ts'
import { dispatch } from '../runtime/tick/dispatcher.ts'
import { BORROWED_HEADER } from '../runtime/tick/work-events.ts'
import { checkFlag, checkOptions } from '../support/check.ts'
import { parseDuration } from '../support/time.ts'
import type { Queue } from '../types/queue.ts'
import type { WorkRequest } from '../types/running.ts'
import type { Duration } from '../types/time.ts'
import { ADAPTER_OPTIONS, Adapter, type AdapterOptions } from './adapter.ts'
import { type AlarmOptions, Alarms, checkAlarmsOption } from './cloudflare-alarms.ts'
import { handlersOf } from './cloudflare-app.ts'
import {
  asRequest,
  currentRequest,
  paceWideTasks,
  requestConnections,
} from './cloudflare-connections.ts'
import { KICK_BUDGET, kick } from './cloudflare-kick.ts'
import { cpuLimits, MIN_CPU, PLANS, parsePlan } from './cloudflare-plan.ts'
import { rehearse } from './cloudflare-rehearsal.ts'
import { currentVersion, versionOfCron, versionOfRequest } from './cloudflare-version.ts'
import { hookService, WakeUps } from './wake-ups.ts'

export type { AlarmOptions } from './cloudflare-alarms.ts'
export { TickworkAlarm } from './cloudflare-object.ts'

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
  /**
   * Whether Durable Object alarms start jobs when they fall due, and run the workers. Default: if
   * the entry module exports `TickworkAlarm`, and there is no `wake`.
   */
  alarms?: boolean | AlarmOptions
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

const OWN_OPTIONS = ['plan', 'alarms', 'subrequests', 'cpu', 'countConnections', 'binding', 'cron']
const CRON_BUDGET = 15 * 60_000

/**
 * The Worker's default export: the routes under `/tickwork`, a tick for each cron trigger, and a
 * kick whenever a handler adds a ready job.
 *
 * @example
 * ```ts
 * export default cloudflare(queue, { app })
 * ```
 */
export function cloudflare(queue: Queue, options: CloudflareOptions = {}): CloudflareHandlers {
  checkOptions('options', options, [...ADAPTER_OPTIONS, ...OWN_OPTIONS])
  if (options.plan !== undefined) parsePlan('plan', options.plan)
  checkAlarmsOption(options.alarms)
  if (options.alarms && options.wake)
    throw new ValidationError('wake', 'takes the place of alarms. Remove one of the two options.')
  const cpu = options.cpu === undefined ? undefined : parseDuration('cpu', options.cpu, MIN_CPU)
  const byDefault = options.concurrency === undefined
  const countsConnections = checkFlag('countConnections', options.countConnections, byDefault)
  const engine = Engine.of(queue)
  const adapter = new Adapter(engine, options)
  const app: Partial<CloudflareHandlers> = handlersOf(options.app, options.cron)

  const plan = () => PLANS[adapter.setting(options.plan, 'TICKWORK_PLAN', parsePlan) ?? 'free']
  /** Where workers are called, unless that is through a binding. */
  const origin = () => (options.binding ? undefined : adapter.origin)

  const maxObjects = () => options.maxWorkers ?? plan().maxWorkersInObjects
  const alarms =
    options.alarms === false || options.wake
      ? undefined
      : new Alarms(engine, options.alarms, maxObjects)
  const wakeUps =
    alarms?.wakeUps ?? new WakeUps(engine, options.wake && hookService(engine, options.wake))
  const linger = () => adapter.linger(plan().linger && !wakeUps.areOn)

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
    stage: () => currentVersion.value?.stage,
    version: () => currentVersion.value?.id,
    clockStandsStill: true,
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
    keepAlive: (work) => workerd.waitUntil(work),
    wakesUp: () => wakeUps.areOn,
    async wakeUp(at) {
      if (alarms?.isInTick) await wakeUps.ask(at)
      else workerd.waitUntil(wakeUps.ask(at))
    },
    describe: () => ({
      platform: 'cloudflare',
      wakeUps: wakeUps.kind,
      linger: linger(),
      maxWorkers: wakeUps.kind === 'alarms' ? maxObjects() : undefined,
    }),
    // Two, to show whether each object has connections of its own.
    probeWorkers: (target) =>
      alarms?.wakeUps.areOn ? [0, 1].map((index) => alarms.probe(index, target)) : undefined,
  }

  /** If alarms fail, the same invocation goes on to call workers and wait for them. */
  async function tick(): Promise<void> {
    const meter = { left: limits().subrequests }
    if (alarms?.wakeUps.areOn) await alarms.tickForCron(linger(), meter)
    if (!alarms?.wakeUps.areOn) await dispatch(engine, { invoke, linger: linger() }, { meter })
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
      const serve = () =>
        app.fetch && !adapter.owns(request) ? app.fetch(request, env, ctx) : adapter.serve(request)
      // A Worker that has a Durable Object class gets no Version URLs.
      const version = wakeUps.kind === 'alarms' ? undefined : versionOfRequest(request, origin)
      return version ? currentVersion.with(version, serve) : serve()
    },
    async scheduled(controller, env, ctx) {
      const { cron = 'shared' } = options
      const isOurs = cron === controller.cron
      const ends = await asRequest(() =>
        Promise.allSettled([
          (isOurs || cron === 'shared') && currentVersion.with(versionOfCron(), tick),
          !isOurs && (async () => app.scheduled?.(controller, env, ctx))(),
        ]),
      )
      for (const end of ends) if (end.status === 'rejected') throw end.reason
    },
  }
}
