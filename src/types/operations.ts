import type { AddOutcome, FailedAttempt, JobError, JobReason, JobState, JobStatus } from './job.ts'
import type { AnyTask } from './task.ts'
import type { Duration, Schedule } from './time.ts'

export interface PageOptions {
  task?: AnyTask | string
  /** Only those with this tag, which costs no more on a large queue than on a small one. */
  tag?: string
  /** From the page before. */
  cursor?: string | null
  /** At most 1,000. Default: 100. */
  limit?: number
  /** With `'newest'`, what has ended comes first, the latest at the top. Default: `'oldest'`. */
  order?: 'oldest' | 'newest'
}

export interface ListOptions extends PageOptions {
  /** `'held'` is the queued jobs that a strike holds. Default: every state. */
  state?: JobState | 'held'
}

/** A page may be short, or even empty, and still have a next. `cursor` is null after the last. */
export interface JobPage {
  jobs: JobStatus[]
  cursor: string | null
}

export type StrikeOperator = '==' | '!=' | '<' | '<=' | '>' | '>=' | 'between'
export type StrikeValue = string | number | bigint | boolean | Date | null

/** A task, a condition on an argument, or both. */
export interface StrikeRule {
  task?: AnyTask | string
  /** A name or a dotted path. A job without it never matches. */
  arg?: string
  /** Default: `'=='`. */
  op?: StrikeOperator
  /** For `'between'`, the lowest and the highest, both included. */
  value?: StrikeValue | readonly [StrikeValue, StrikeValue]
  /** Cancel the matching jobs. By default they are held until the rule is restored. */
  drop?: boolean
}

export interface Strike extends StrikeRule {
  task?: string
  drop: boolean
  since: Date
}

export interface DeadLetter {
  id: string
  key: string
  task: string
  args: unknown
  tags: string[]
  /** The value of `ordered.by` whose jobs wait until this letter is replayed or purged. It does not expire. */
  blocks: string | null
  error: JobError
  /** Null when the task threw. */
  reason: JobReason | null
  attempt: number
  history: FailedAttempt[]
  /** The name of the step whose undo failed, if that is what the letter is for. A replay runs only that. */
  undo: string | null
  /** The saved steps that began after the failure, such as a refund in a `catch`. A replay forgets them. */
  forgets: string[]
  failedAt: Date
  expiresAt: Date
}

/** One id, several, those of a task or a tag, those that a function picks, or all. */
export type DeadLetterSelector =
  | string
  | readonly string[]
  | { task: AnyTask | string }
  | { tag: string }
  | ((letter: DeadLetter) => boolean)
  | { all: true }

export interface Replay {
  id: string
  key: string
  /** With `'duplicate'` the key is in use, and with `'dropped'` a strike refuses it. The letter then stays. */
  outcome: Extract<AddOutcome, 'added' | 'duplicate' | 'dropped'>
}

export interface DeadLetters {
  /** In order of expiry, which is oldest first unless `deadLetterRetention` has changed. */
  list(
    options?: PageOptions & { key?: string },
  ): Promise<{ letters: DeadLetter[]; cursor: string | null }>
  get(id: string): Promise<DeadLetter | null>
  /**
   * Adds each again under its key, from attempt 1, and removes its letter. A job with steps goes on
   * from the one that failed, unless `fresh`.
   */
  replay(which: DeadLetterSelector, options?: { fresh?: boolean }): Promise<Replay[]>
  /** Returns how many were deleted. */
  purge(which: DeadLetterSelector): Promise<number>
}

/** Jobs that a strike holds count as `held` and not as `queued`. */
export interface Counts {
  scheduled: number
  queued: number
  running: number
  held: number
  dead: number
}

/** Since the queue was created. */
export interface Totals {
  added: number
  started: number
  succeeded: number
  failed: number
  retried: number
  redelivered: number
  dropped: number
  struck: number
  cancelled: number
  expired: number
  deferred: number
  /** Steps that ended, and attempts at steps that were retried. */
  steps: number
  stepsRetried: number
}

export interface Snapshot {
  /** Redis's time. */
  now: Date
  counts: Counts
  /** `unknown` says that the deployment which ticked or worked last lacks the task. */
  tasks: { name: string; counts: Counts; totals: Totals; unknown: boolean }[]
  /** The first 500 recurring jobs, by key. */
  schedules: {
    key: string
    task: string
    schedule: Schedule
    automatic: boolean
    state: JobState
    nextAt: Date
  }[]
  /** For `queue.schedules`, if there may be more than those. */
  schedulesCursor: string | null
  /** A dispatcher with a `name` is listed while it is idle too, with the tasks that it runs. */
  workers: {
    id: string
    running: number
    startedAt: Date
    leaseUntil: Date
    name: string | null
    tasks: string[] | null
  }[]
  paused: boolean
  /** Keys that have gone from Redis, as by eviction, since the last `repair`. */
  lost: { keys: string[]; noticedAt: Date } | null
  strikes: Strike[]
  /** The minutes of the last hour in which jobs ended. */
  throughput: { minute: Date; succeeded: number; failed: number }[]
  lastTickAt: Date | null
}

/** A page may be short, or even empty, and still have a next. `cursor` is null after the last. */
export interface SchedulePage {
  schedules: Snapshot['schedules']
  cursor: string | null
}

/** One limit that a job would meet. */
export interface Bucket {
  kind: 'concurrency' | 'rate-limit' | 'cooldown'
  /** What `by` picked, as text; null for a limit on the whole task. */
  value: string | null
  used: number
  max: number
  /** The task's own `max`, if `setLimit` has given this value another. */
  taskMax?: number
  /** The window of a rate limit or a cooldown, in milliseconds. */
  per: number | null
  /** Now, if it has room. Null if a run has to end first. */
  nextRoomAt: Date | null
}

/** Says which of a task's limits is meant, where several could be. */
export interface LimitSelector {
  scope?: string
  per?: Duration
  /** The path that its `by` names. */
  by?: string
}

/** Each is another `max`, or `null` for the task's own again. */
export interface LimitChanges extends LimitSelector {
  concurrency?: number | null | (LimitSelector & { max: number | null })
  rateLimit?: number | null | (LimitSelector & { max: number | null })
}

/** What `setLimit` has set. */
export interface OwnLimit {
  /** The task that it was set for. It also holds for the others in its `scope`. */
  task: string
  kind: 'concurrency' | 'rate-limit'
  value: string
  max: number
  /** In milliseconds. */
  per: number | null
  scope: string | null
  /** Of a limit without a scope. */
  by: string | null
}

export interface LimitPage {
  limits: OwnLimit[]
  cursor: string | null
}

export interface EraseReport {
  jobs: number
  deadLetters: number
  /** The undos that those jobs owed, and that will not run. */
  undos: number
}

export interface RepairReport {
  /** The records that were found, and put in their indexes. */
  jobs: number
  deadLetters: number
  /** The keys that were known to be lost. */
  lost: string[]
  /** What could not be brought back, in words. */
  notRestored: string[]
  /** Tasks whose counts changed meanwhile, and so were left as they are. */
  uncounted: string[]
}
