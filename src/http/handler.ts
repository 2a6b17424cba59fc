// The routes as one function of web standards, for hosts that are not Hono 5.
import { Hono } from 'hono/tiny'
import { asEntry } from '../support/ambient.ts'
import { checkOptions, refuse } from '../support/check.ts'
import type { Queue } from '../types/queue.ts'
import { createRoutes, type RoutesOptions } from './app.ts'

export interface HandlerOptions extends RoutesOptions {
  /** Where the routes are in the addresses of requests. Default: `'/tickwork'`. */
  path?: string
}

/** The mount path without a slash at its end. */
export function parseMountPath(path: unknown = '/tickwork'): string {
  if (typeof path === 'string' && /^(\/[\w.~-]+)+\/?$/.test(path)) return path.replace(/\/$/, '')
  return refuse('path', 'a path such as "/tickwork"', path)
}

/**
 * The queue's HTTP interface as a `fetch` function, which any framework or version of Hono can
 * call. The secret is also looked for in `env`, if that is given.
 *
 * @example
 * ```ts
 * const tickwork = createHandler(queue, { dashboard })
 * app.all('/tickwork/*', (c) => tickwork(c.req.raw, c.env))
 * ```
 */
export function createHandler(
  queue: Queue,
  options: HandlerOptions = {},
): (request: Request, env?: unknown) => Promise<Response> {
  checkOptions('options', options, ['path', 'secret', 'bodyLimit', 'dashboard'])
  const { path, ...rest } = options
  const app = new Hono().route(parseMountPath(path), createRoutes(queue, rest))
  return async (request, env) => asEntry(() => app.fetch(request, env))
}
