// The types of the page's requests and replies. They come from the routes' own handlers, so a route
// that changes fails the page's type check.
import type { CONTROL_ROUTES } from '../../../routes/controls.ts'
import type { CUSTOMER_ROUTES } from '../../../routes/customers.ts'
import type { DEAD_LETTER_ROUTES } from '../../../routes/dead-letters.ts'
import type { JOB_ROUTES } from '../../../routes/jobs.ts'
import type { ON_CALL_ROUTES } from '../../../routes/on-call.ts'
import type { STRIKE_ROUTES } from '../../../routes/strikes.ts'
import type { DASHBOARD_ROUTES } from '../../index.ts'

type AnyRoute = (
  | typeof CONTROL_ROUTES
  | typeof CUSTOMER_ROUTES
  | typeof DASHBOARD_ROUTES
  | typeof DEAD_LETTER_ROUTES
  | typeof JOB_ROUTES
  | typeof ON_CALL_ROUTES
  | typeof STRIKE_ROUTES
)[number]

type Handlers = { [R in AnyRoute as `${R['method']} ${R['path']}`]: R['handle'] }

/** A value once it has been through http/json.ts. */
export type Wire<T> = T extends Date | bigint
  ? string
  : T extends undefined
    ? null
    : T extends object
      ? { [K in keyof T]: Wire<Required<T>[K]> }
      : T

/** A method and a path, such as `'GET /jobs'`. */
export type Endpoint = keyof Handlers

export type QueryOf<E extends Endpoint> =
  Parameters<Handlers[E]> extends [{ query: infer Query }] ? Query : never
export type BodyOf<E extends Endpoint> =
  Parameters<Handlers[E]> extends [{ body: infer Body }] ? Body : never
export type ReplyOf<E extends Endpoint> = Wire<Awaited<ReturnType<Handlers[E]>>>

export type Summary = ReplyOf<'GET /dashboard/summary'>
export type TaskFigures = Summary['tasks'][number]
export type Rule = Omit<Summary['strikes'][number], 'since'>
export type JobRow = ReplyOf<'GET /jobs/:key'>
export type Job = NonNullable<ReplyOf<'GET /dashboard/job'>['job']>
export type Step = Job['steps'][number]
export type Attempt = Job['history'][number]
export type Letter = ReplyOf<'GET /dead-letters/:id'>
export type LetterRow = ReplyOf<'GET /dashboard/letters'>['letters'][number]
