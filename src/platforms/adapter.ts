// What the Cloudflare and Vercel adapters share.
import type { Engine } from '../engine/engine.ts'
import { fromEnvironment } from '../engine/settings.ts'
import { TickworkError } from '../errors.ts'
import { fitsInvocation } from '../host/fit.ts'
import type { RoutesOptions } from '../http/app.ts'
import { createHandler, parseMountPath } from '../http/handler.ts'
import { parseDispatchOptions } from '../runtime/options.ts'
import { EVENTS_HEADER } from '../runtime/tick/work-events.ts'
import { checkFlag, checkFunction, refuse } from '../support/check.ts'
import { tidy, tidyNumber } from '../support/env.ts'
import { formatDuration, parseDuration } from '../support/time.ts'
import { tasksWithin } from '../tasks/registry.ts'
import { taskName } from '../tasks/task.ts'
import type { DispatchOptions, WorkRequest } from '../types/running.ts'
import type { Duration } from '../types/time.ts'

export interface AdapterOptions
  extends RoutesOptions,
    Pick<DispatchOptions, 'concurrency' | 'maxWorkers' | 'only'> {
  /** Where the routes are mounted. Default: `'/tickwork'`. */
  path?: string
  /**
   * How long a tick stays, asleep until work is due. `true` lasts until the next tick of a
   * one-minute cron: 75 s, or 2 minutes on Vercel. Default: `TICKWORK_LINGER`, else on only for Cloudflare's paid plan
   * without wake-ups.
   */
  linger?: boolean | Duration
  /**
   * Sees to it that `/dispatch` is called at about `at`, so that jobs start when they fall due and
   * not at the next tick. A call that is lost, early or doubled does no harm.
   */
  wake?: (at: Date) => Promise<void>
  /** Whether adding a ready job starts a worker at once. Default: true. */
  kick?: boolean
  /** The origin at which a tick calls its workers. Default: `TICKWORK_URL`, else this deployment. */
  url?: string
  /** Sent with each call to a worker, for a gate in front of the deployment. */
  headers?: Record<string, string>
}

export const ADAPTER_OPTIONS = [
  ...['secret', 'bodyLimit', 'dashboard', 'concurrency', 'maxWorkers', 'only'],
  ...['path', 'linger', 'wake', 'kick', 'url', 'headers', 'app'],
]

/** What `linger: true` means, where the cron is punctual. */
const ONE_TICK = 75_000
/** Ten seconds, and two in which the store lets one kicked worker stay in place of others. */
const KICK_STAY = 12_000
/** What a tick uses up before its first worker has started. */
const TICK_START_UP = 3000

function parseLinger(field: string, value: unknown, oneTick = ONE_TICK): number {
  if (value === true || value === 'true') return oneTick
  return value === false || value === 'false' ? 0 : parseDuration(field, value)
}

function parseOrigin(field: string, url: unknown): string {
  if (typeof url === 'string' && /^https?:\/\//.test(url) && URL.canParse(url))
    return new URL(url).origin
  return refuse(field, 'an address such as "https://app.example.com"', url)
}

export class Adapter {
  readonly only: string[] | undefined
  readonly kicks: boolean
  readonly #engine: Engine
  readonly #options: AdapterOptions
  readonly #path: string
  readonly #routes: ReturnType<typeof createHandler>

  /** Checks the options, so that a mistake fails the deployment and not its first tick. */
  constructor(engine: Engine, options: AdapterOptions) {
    const { secret, bodyLimit, dashboard, concurrency, maxWorkers, only } = options
    this.#path = parseMountPath(options.path)
    parseDispatchOptions(engine, { concurrency, maxWorkers, only })
    parseLinger('linger', options.linger ?? 0)
    if (options.wake !== undefined) checkFunction('wake', options.wake)
    if (options.url !== undefined) parseOrigin('url', options.url)
    this.only = only?.map((task) => taskName('only', task))
    this.kicks = checkFlag('kick', options.kick, true)
    this.#engine = engine
    this.#options = options
    this.#routes = createHandler(engine.queue, { path: this.#path, secret, bodyLimit, dashboard })
  }

  /** The option, or else the variable, read now. */
  setting<T>(
    option: unknown,
    variable: string,
    parse: (field: string, value: unknown) => T,
  ): T | undefined {
    const value = option ?? tidyNumber(this.#engine.env[variable])
    return value === undefined ? undefined : fromEnvironment(() => parse(variable, value))
  }

  /** `oneTick` is the longest that may pass between two ticks of a one-minute cron. */
  linger(byDefault: boolean, oneTick?: number): number {
    const parse = (field: string, value: unknown) => parseLinger(field, value, oneTick)
    return (
      this.setting(this.#options.linger, 'TICKWORK_LINGER', parse) ?? parse('linger', byDefault)
    )
  }

  /** With no wake-ups and no tick lingering, a kicked worker waits a little for retries and rate limits. */
  kickStay(lingersByDefault: boolean): number {
    return this.#engine.host?.wakesUp?.() || this.linger(lingersByDefault) > 0 ? 0 : KICK_STAY
  }

  /** The add has succeeded, so a kick that fails is only logged: the next tick runs the job. */
  async logged(kick: Promise<unknown>): Promise<void> {
    await kick.catch((error) => this.#engine.log.error('a kicked worker failed', { error }))
  }

  get origin(): string | undefined {
    return this.setting(this.#options.url, 'TICKWORK_URL', parseOrigin)
  }

  owns(request: Request): boolean {
    const { pathname } = new URL(request.url)
    return pathname === this.#path || pathname.startsWith(`${this.#path}/`)
  }

  async serve(request: Request): Promise<Response> {
    return this.#routes(request, this.#engine.env)
  }

  /** The HTTP request that starts a worker. A redirect is not followed, as it would take the secret along. */
  workerCall(
    origin: string,
    request: WorkRequest,
    headers: Record<string, string> = {},
    end = '',
  ): Request {
    const secret = tidy(this.#options.secret ?? this.#engine.env.TICKWORK_SECRET) ?? ''
    return new Request(`${origin}${this.#path}/work${end}`, {
      method: 'POST',
      headers: {
        [EVENTS_HEADER]: '1',
        ...headers,
        ...this.#options.headers,
        authorization: `Bearer ${secret}`,
        'content-type': 'application/json',
      },
      body: JSON.stringify(request),
      redirect: 'manual',
    })
  }

  /** A task that no invocation could run would leave its jobs queued for ever. */
  checkTasksFit(limits: { budget: number; subrequests?: number }, fix: string): void {
    const { fallback } = this.#engine.tasks
    const tasks = [
      ...tasksWithin(this.#engine.tasks, this.only),
      ...(fallback && !this.only ? [fallback] : []),
    ]
    for (const task of tasks) {
      if (fitsInvocation(task, limits.budget - TICK_START_UP, limits.subrequests)) continue
      const problem = fitsInvocation(task, limits.budget - TICK_START_UP)
        ? `makes ${task.subrequests} subrequests, and an invocation has ${limits.subrequests} for those and for Redis`
        : `has a timeout of ${formatDuration(task.timeout)}, and an invocation has ${formatDuration(limits.budget)} to start, run and record it`
      throw new TickworkError(
        'setup',
        `Task "${task.name}" ${problem}. Lower that, ${fix}, or run it with "tickwork worker" and leave it out of this queue's tasks.`,
      )
    }
  }
}
