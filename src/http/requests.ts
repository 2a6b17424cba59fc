// The schemas of queries and bodies.
import * as z from 'zod/mini'
import { JOB_STATES } from '../queue/list.ts'
import type { AddOptions, JobChanges } from '../types/job.ts'
import type { LimitChanges, LimitSelector, StrikeOperator } from '../types/operations.ts'
import type { WorkRequest } from '../types/running.ts'

/** With it, a field that is added to one of the queue's types cannot be forgotten here. */
export type ShapeOf<T> = Record<keyof T, z.ZodMiniType>

const OPERATORS: StrikeOperator[] = ['==', '!=', '<', '<=', '>', '>=', 'between']

const text = () => z.optional(z.string())
const number = () => z.optional(z.number())
const texts = () => z.optional(z.array(z.string()))
const duration = () =>
  z.optional(z.union([z.number(), z.string()], 'must be milliseconds, or text such as "30s".'))

const cron = () =>
  z.optional(
    z.union(
      [z.string(), z.strictObject({ expression: z.string(), timezone: text() })],
      'must be an expression, or { expression, timezone }.',
    ),
  )

export const job = () =>
  z.strictObject({
    task: z.string(),
    args: z.optional(z.unknown()),
    key: text(),
    delay: duration(),
    at: text(),
    priority: number(),
    every: duration(),
    expiresIn: duration(),
    cron: cron(),
    tags: texts(),
    uniqueFor: duration(),
  } satisfies ShapeOf<AddOptions & { task: unknown; args: unknown }>)

export function jobs() {
  const one = job()
  return z.union(
    [one, z.array(one)],
    'must be a job such as {"task":"trace"}, or an array of them.',
  )
}

export const replacements = () => z.array(z.extend(job(), { key: z.string() }))

export const changes = () =>
  z.strictObject({
    args: z.optional(z.unknown()),
    delay: duration(),
    at: text(),
    priority: number(),
    every: duration(),
    cron: cron(),
  } satisfies ShapeOf<JobChanges>)

export const message = () =>
  z.strictObject({ name: z.string(), data: z.optional(z.unknown()), id: text() })

const pickedValue = () =>
  z.union([z.string(), z.number(), z.boolean()], 'must be text, a number or a boolean.')

export const publication = () => z.extend(message(), { match: z.optional(pickedValue()) })

export const tag = () => z.strictObject({ tag: z.string() })

export const erasure = () => z.strictObject({ key: text(), tag: text() })

const limitSelector = () =>
  ({ scope: text(), per: duration(), by: text() }) satisfies ShapeOf<LimitSelector>

const limitChange = () =>
  z.optional(
    z.nullable(
      z.union(
        [z.number(), z.strictObject({ max: z.nullable(z.number()), ...limitSelector() })],
        'must be a number, null, or { max, scope, per, by }.',
      ),
    ),
  )

export const ownLimits = () =>
  z.strictObject({
    task: z.string(),
    value: pickedValue(),
    concurrency: limitChange(),
    rateLimit: limitChange(),
    ...limitSelector(),
  } satisfies ShapeOf<LimitChanges & { task: unknown; value: unknown }>)

/** Refuses `{ task }`, whose sender does not mean the whole queue. */
export const nothing = () =>
  z.optional(
    z.strictObject({}, 'must be empty: this is for the whole queue. /strikes holds one task.'),
  )

export const keys = () => z.strictObject({ keys: z.array(z.string()) })

/** A job that is asked about, and not added. */
export const supposedJob = () => z.strictObject({ task: z.string(), args: z.optional(z.unknown()) })

export const keyQuery = () => z.object({ key: text() })
export const streamQuery = () => z.object({ key: text(), cursor: text() })

const pageShape = () => ({
  task: text(),
  tag: text(),
  cursor: text(),
  limit: text(),
  order: z.optional(z.enum(['oldest', 'newest'])),
})

export const letterQuery = () => z.object({ ...pageShape(), key: text() })

export const listQuery = () =>
  z.object({ state: z.optional(z.enum([...JOB_STATES, 'held', 'retrying'])), ...pageShape() })

export const scheduleQuery = () => z.object({ tag: text(), cursor: text() })

export const limitQuery = () => z.object({ cursor: text(), limit: text() })

export const groupQuery = () => z.object({ task: text(), tag: text(), cursor: text() })

export const retryQuery = () => z.object({ task: text(), cursor: text(), scan: text() })

export const taskNames = () => z.strictObject({ tasks: z.array(z.string()) })

export const dispatchQuery = () => z.object({ linger: text() })

export const work = () =>
  z.optional(
    z.strictObject({
      budget: duration(),
      concurrency: number(),
      subrequests: number(),
      only: texts(),
      ticket: text(),
      stay: number(),
      expected: texts(),
      kicked: z.optional(z.boolean()),
    } satisfies ShapeOf<WorkRequest>),
  )

/** `since` is taken so that a strike can be lifted just as it was listed. */
export const strike = () =>
  z.strictObject({
    task: text(),
    arg: text(),
    op: z.optional(z.enum(OPERATORS)),
    value: z.optional(z.unknown()),
    drop: z.optional(z.boolean()),
    since: text(),
  })

export const selector = () =>
  z.strictObject({ ids: texts(), task: text(), tag: text(), all: z.optional(z.boolean()) })

export const replay = () => z.extend(selector(), { fresh: z.optional(z.boolean()) })
