// What a route is. The app, the checks on its input and the OpenAPI description all come from this.
import type * as z from 'zod/mini'
import type { Queue } from '../types/queue.ts'

/**
 * Who may call a route. The secret opens them all; `'cron'` also takes `CRON_SECRET`, and
 * `'dashboard'` a signed-in browser. A `'token'` route is the exception: its handler checks a
 * token in the body, and it answers any origin.
 */
export type Access = 'public' | 'secret' | 'cron' | 'dashboard' | 'token'

export interface Call<Query = unknown, Body = unknown> {
  queue: Queue
  request: Request
  /** The path's one parameter, decoded. */
  param: string
  query: Query
  body: Body
  /** @throws TickworkError if none is set. */
  secret(): string
}

/** Schemas are made when first needed, so that a cold start pays only for the route that it serves. */
export interface Route<Query = unknown, Body = unknown> {
  method: 'GET' | 'POST' | 'PUT' | 'DELETE'
  path: string
  access: Access
  query?: () => z.ZodMiniType<Query>
  body?: () => z.ZodMiniType<Body>
  /** Anything but a `Response` is sent as JSON. */
  handle(call: Call<Query, Body>): unknown
}

/** A route that is in the OpenAPI description. */
export interface ApiRoute<Query = unknown, Body = unknown> extends Route<Query, Body> {
  /** The operation's id, and so a method's name in a generated client. */
  name: string
  /** The schema of a JSON reply, or the media type of any other. */
  reply: (() => z.ZodMiniType) | string
}

/** A route whose type keeps its address and its reply, which the dashboard's page is checked against. */
export interface TypedRoute<Method extends Route['method'], Path extends string, Query, Body, Reply>
  extends ApiRoute<Query, Body> {
  method: Method
  path: Path
  handle(call: Call<Query, Body>): Reply
}

/** Infers the types of a handler's query and body from their schemas. */
export function route<Method extends Route['method'], Path extends string, Query, Body, Reply>(
  definition: TypedRoute<Method, Path, Query, Body, Reply>,
): TypedRoute<Method, Path, Query, Body, Reply> {
  return definition
}

/** The type of `dashboard`. Its members are not part of the public interface. */
export interface DashboardParts {
  readonly routes: readonly Route[]
  isSignedIn(request: Request, secret: string, now: number): Promise<boolean>
}

declare const opaque: unique symbol

/** The dashboard as users pass it around. What it holds is not part of the interface. */
export interface Dashboard {
  readonly [opaque]?: never
}
