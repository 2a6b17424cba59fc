// The schemas of replies. They only describe; replies may gain fields, so none is strict.

import * as z from 'zod/mini'
import { JOB_STATES } from '../queue/list.ts'
import { LIMIT_NAMES } from '../tasks/limits/registry.ts'
import type { JobError, JobStatus } from '../types/job.ts'
import type { Bucket, DeadLetter, EraseReport, OwnLimit, Snapshot } from '../types/operations.ts'
import type { DispatchReport, WorkReport } from '../types/running.ts'
import type { StepStatus } from '../types/steps.ts'
import { type ShapeOf, strike } from './requests.ts'

function all<Name extends string>(schema: z.ZodMiniType, ...names: Name[]) {
  return Object.fromEntries(names.map((name) => [name, schema])) as Record<Name, z.ZodMiniType>
}

const texts = <Name extends string>(...names: Name[]) => all(z.string(), ...names)
const numbers = <Name extends string>(...names: Name[]) => all(z.number(), ...names)
const textOrNull = () => z.nullable(z.string())
const listOf = (shape: z.core.$ZodShape) => z.array(z.object(shape))
const runCounts = () => numbers('started', 'completed', 'failed', 'retried')
const counts = () => z.object(numbers('scheduled', 'queued', 'running', 'held', 'dead'))
const errorFields = () => ({
  ...texts('name', 'message'),
  stack: z.optional(z.string()),
  details: z.optional(z.object({})),
})
/** The errors inside one nest further, which is not spelt out. */
const jobError = () =>
  z.object({
    ...errorFields(),
    cause: z.optional(z.object(errorFields())),
    errors: z.optional(listOf(errorFields())),
  } satisfies ShapeOf<JobError>)
const history = () =>
  listOf({
    attempt: z.number(),
    step: textOrNull(),
    ...texts('startedAt', 'finishedAt'),
    error: jobError(),
    logs: listOf({ ...texts('at', 'level', 'message'), fields: z.object({}) }),
  })
const schedule = () => z.union([z.object(numbers('every')), z.object(texts('cron', 'timezone'))])

const scheduleFields = () => ({
  ...texts('key', 'task', 'state', 'nextAt'),
  schedule: schedule(),
  automatic: z.boolean(),
})

export const error = () => z.object({ error: z.object(texts('code', 'message')) })

export const added = () =>
  z.object({
    key: z.string(),
    outcome: z.enum(['added', 'duplicate', 'replaced', 'debounced', 'dropped']),
  })

export const addedMany = () => z.array(added())
export const addedOneOrMany = () => z.union([added(), addedMany()])
export const ranNow = () =>
  z.object({
    key: z.string(),
    outcome: z.enum(['added', 'duplicate', 'dropped', 'promoted', 'unchanged']),
  })
export const sent = () => z.object({ outcome: z.enum(['sent', 'duplicate', 'no-job']) })
export const cancelledMany = () => z.object({ cancelled: z.array(z.boolean()) })
export const cancelledTagged = () => z.object(numbers('cancelled'))
export const erased = () =>
  z.object(numbers('jobs', 'deadLetters', 'undos') satisfies ShapeOf<EraseReport>)
export const published = () => z.object({ outcome: z.enum(['published', 'duplicate']) })

export const limitPage = () =>
  z.object({
    limits: listOf({
      ...texts('task', 'value'),
      kind: z.enum(['concurrency', 'rate-limit']),
      max: z.number(),
      per: z.nullable(z.number()),
      ...all(textOrNull(), 'scope', 'by'),
    } satisfies ShapeOf<OwnLimit>),
    cursor: textOrNull(),
  })

export const buckets = () =>
  z.object({
    buckets: listOf({
      kind: z.enum(LIMIT_NAMES),
      ...numbers('used', 'max'),
      taskMax: z.optional(z.number()),
      per: z.nullable(z.number()),
      ...all(textOrNull(), 'value', 'nextRoomAt'),
    } satisfies ShapeOf<Bucket>),
  })

export const status = () =>
  z.object({
    ...texts('key', 'task', 'runAt'),
    state: z.enum(JOB_STATES),
    ...numbers('attempt', 'priority'),
    ...all(textOrNull(), 'reason', 'startedAt', 'finishedAt', 'worker'),
    ...all(z.unknown(), 'args', 'result'),
    progress: z.nullable(
      z.object({ current: z.number(), total: z.nullable(z.number()), message: textOrNull() }),
    ),
    error: z.nullable(jobError()),
    schedule: z.nullable(schedule()),
    history: history(),
    parent: textOrNull(),
    undo: z.nullable(z.enum(['pending', 'done', 'failed'])),
    tags: z.array(z.string()),
    unread: z.number(),
    steps: listOf({
      ...texts('name', 'startedAt'),
      kind: z.enum(['run', 'sleep', 'waitFor', 'call', 'all', 'add']),
      state: z.enum(['waiting', 'completed', 'failed', 'cancelled']),
      attempt: z.number(),
      ...all(textOrNull(), 'finishedAt', 'wakeAt'),
      error: z.nullable(jobError()),
      children: z.nullable(z.object(numbers('total', 'ended'))),
      awaits: z.optional(z.array(z.string())),
      received: z.optional(textOrNull()),
    } satisfies ShapeOf<StepStatus>),
  } satisfies ShapeOf<JobStatus>)

export const jobPage = () => z.object({ jobs: z.array(status()), cursor: textOrNull() })

export const letter = () =>
  z.object({
    ...texts('id', 'key', 'task', 'failedAt', 'expiresAt'),
    args: z.unknown(),
    error: jobError(),
    reason: textOrNull(),
    attempt: z.number(),
    history: history(),
    undo: textOrNull(),
    forgets: z.array(z.string()),
    tags: z.array(z.string()),
    blocks: textOrNull(),
  } satisfies ShapeOf<DeadLetter>)

export const letterPage = () => z.object({ letters: z.array(letter()), cursor: textOrNull() })
export const replays = () => z.object({ replays: listOf(texts('id', 'key', 'outcome')) })
export const purged = () => z.object(numbers('purged'))
export const strikes = () => z.object({ strikes: z.array(strike()) })
export const flag = (name: string) => () => z.object({ [name]: z.boolean() })

export const letterGroups = () =>
  z.object({
    groups: listOf({ ...texts('task', 'error', 'lastFailedAt'), ids: z.array(z.string()) }),
    forgetting: z.optional(listOf({ ...texts('id', 'key'), forgets: z.array(z.string()) })),
    cursor: textOrNull(),
  })

export const retryCounts = () =>
  z.object({ tasks: listOf({ name: z.string(), retrying: z.number() }), cursor: textOrNull() })

export const oldestReady = () =>
  z.object({ tasks: listOf({ name: z.string(), dueAt: textOrNull() }) })

export const schedules = () =>
  z.object({
    schedules: listOf({
      ...scheduleFields(),
      ...all(textOrNull(), 'reason', 'obstacle'),
      lastRun: z.nullable(z.object({ ...texts('outcome', 'startedAt'), error: textOrNull() })),
    }),
    cursor: textOrNull(),
  })

export const snapshot = () =>
  z.object({
    now: z.string(),
    counts: counts(),
    tasks: listOf({
      name: z.string(),
      counts: counts(),
      totals: z.object({
        ...numbers('added', 'started', 'succeeded', 'failed', 'retried'),
        ...numbers('redelivered', 'dropped', 'struck', 'cancelled', 'expired', 'deferred'),
        ...numbers('steps', 'stepsRetried'),
      }),
      unknown: z.boolean(),
    }),
    schedules: listOf(scheduleFields()),
    schedulesCursor: textOrNull(),
    workers: listOf({
      ...texts('id', 'startedAt', 'leaseUntil'),
      running: z.number(),
      name: textOrNull(),
      tasks: z.nullable(z.array(z.string())),
    }),
    paused: z.boolean(),
    lost: z.nullable(z.object({ keys: z.array(z.string()), noticedAt: z.string() })),
    strikes: z.array(strike()),
    throughput: listOf({ minute: z.string(), ...numbers('succeeded', 'failed') }),
    lastTickAt: textOrNull(),
  } satisfies ShapeOf<Snapshot>)

export const dispatchReport = () =>
  z.object({
    ...runCounts(),
    ...numbers('promoted', 'recovered', 'swept', 'workers'),
    ...all(z.array(z.string()), 'tooLong', 'unknown', 'errors'),
  } satisfies ShapeOf<DispatchReport>)

export const workReport = () =>
  z.object({
    ...runCounts(),
    worker: z.string(),
    more: z.boolean(),
    tooLong: z.array(z.string()),
    nextIn: z.nullable(z.number()),
  } satisfies ShapeOf<WorkReport>)
