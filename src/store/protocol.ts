// What the operations in lua/ops take and give. Keys are in their stored form, and times are
// Redis's. No input may hold null or an infinite number, which Lua would not read as absent.
import type { AddOutcome, JobReason, JobState } from '../types/job.ts'

/** A Lua table may arrive as `{}` when it is empty, or not at all. Read it with `items`. */
export type List<T> = T[] | Record<string, never> | undefined

export function items<T>(list: List<T>): T[] {
  return Array.isArray(list) ? list : []
}

export type ValueField = 'args' | 'outcome'
export type ScheduleSource = 'automatic' | 'task' | 'add'
export type When = { at: number } | { after: number }

export interface StoredLimit {
  kind: 'concurrency' | 'rate-limit' | 'cooldown'
  name: string
  max: number
  per?: number
  keyed?: boolean
  drop?: boolean
  fromSuccess?: boolean
}

export interface Verdict {
  /** The id of the rule that holds the job. */
  hold?: string
  drop?: boolean
}

export interface Submission {
  key: string
  task: string
  args: string
  priority?: number
  delay?: number
  at?: number
  replace?: boolean
  group?: string
  limitsVersion?: string
  cooldowns?: StoredLimit[]
  debounce?: { name: string; wait: number; maxWait?: number; keepFirst?: boolean }
  schedule?: string
  scheduleFrom?: ScheduleSource
  unplanned?: boolean
  verdict?: Verdict
  trace?: string
}

/** What a kicked worker could take. */
export interface KickOffer {
  tasks: Record<string, true>
  slots: number
}

export interface StoredStrikes {
  revision: number
  rules: List<{ id: string; text: string; since: number }>
}

export interface PlanRequest {
  key: string
  id: string
  schedule: string
  slot: number
  after: number
}

export interface Reply {
  now: number
  unplanned?: List<PlanRequest>
  crashed?: List<{ key: string; task: string }>
  kickAfter?: number
}

export interface JobView {
  key: string
  id: string
  task: string
  state: JobState
  reason?: JobReason
  attempt: number
  priority: number
  runAt: number
  startedAt?: number
  finishedAt?: number
  worker?: string
  progress?: string
  schedule?: string
  scheduleFrom?: ScheduleSource
  args?: string
  outcome?: string
}

export interface LetterView {
  id: string
  key: string
  task: string
  attempt: number
  reason?: JobReason
  failedAt: number
  expiresAt: number
  args?: string
  outcome?: string
}

export interface Position {
  score: string
  member: string
}

export interface ListCursor {
  source: string
  group?: Position
  position: Position
}

export interface Screened {
  revision: number
  verdicts: (Verdict & {
    key: string
    id: string
    limits?: { group?: string; version?: string }
    recurrence?: { schedule: string; unplanned?: boolean }
  })[]
}

export interface Delivery {
  key: string
  id: string
  task: string
  args: string
  attempt?: number
  crashes?: number
  replayed?: boolean
  trace?: string
  schedule?: string
  scheduleFrom?: ScheduleSource
  slot?: number
}

export interface Offer {
  limits?: StoredLimit[]
  limitsVersion?: string
  limitsHash: string
  /** Jobs of this task that were added without its schedule must be given it. */
  recurs?: boolean
  redeliveries: number
  subrequests: number
}

export interface ClaimRequest {
  slots: number
  subrequests: number
  bytes: number
  /** How much longer the worker's runs may last. */
  horizon: number
  /** `true` for a task that the worker knows and will not start. */
  offers: Record<string, Offer | true>
  fallback?: Offer | true
  partial?: boolean
}

export interface Ending {
  key: string
  token: string
  as: 'completed' | 'failed' | 'retry' | 'unstarted' | 'lost'
  outcome?: string
  took?: number
  progress?: string
  retry?: When
  next?: When & { schedule?: string; args?: string }
  stop?: boolean
}

export interface Exchange {
  worker: string
  lease: number
  kicked?: boolean
  endings: Ending[]
  progress: { key: string; token: string; progress: string }[]
  screened?: Screened
  claim?: ClaimRequest
  leave?: 'idle' | 'now'
  stay?: number
}

export interface ExchangeReply extends Reply {
  lapsed?: boolean
  token: string
  started: List<Delivery>
  discarded: List<string>
  aborted: List<string>
  unscreened: List<Delivery>
  strikes?: StoredStrikes
  /** Lane names: a task's, with "!" after it for its redelivered jobs. */
  ready: List<string>
  nextAt?: number
  alone?: boolean
  again?: boolean
  left?: boolean
}

export interface Code {
  deployment: string
  automatic: Record<string, { schedule: string; every?: number }>
  /** Task -> the hash of its limits. */
  known: Record<string, string>
  fallback: boolean
  partial?: boolean
  noArguments: string
}

export interface Look {
  tick?: string
  linger?: number
  code?: Code
  sweep: boolean
  partial?: boolean
}

export interface ReadyLane {
  task: string
  alone: boolean
  jobs: number
  heads?: number
}

export interface LookReply extends Reply {
  promoted: number
  recovered: number
  swept: number
  ready: List<ReadyLane>
  workers: List<{ id: string; kicked?: boolean; leaseUntil: number }>
  nextAt?: number
  again: boolean
  unswept?: boolean
  superseded: boolean
}

export interface SnapshotReply extends Reply {
  stats: List<{ task: string; text: string }>
  unknown: List<string>
  workers: List<{ id: string; startedAt: number; leaseUntil: number; running: number }>
  strikes: StoredStrikes
  schedules: List<JobView>
  history: string
  lastTickAt?: number
  disruptions: number
}

export interface AddReply extends Reply {
  others: List<{ index: number; outcome: AddOutcome; key?: string }>
  strikes?: StoredStrikes
  early?: boolean
}

/** A message on the queue's channel. */
export interface QueueEvent {
  wakeAt?: number
  ended?: List<string>
  changed?: List<string>
  all?: boolean
}
