// What the operations in lua/ops take and give. Keys are in their stored form, and times are
// Redis's. No input may hold null or an infinite number, which Lua would not read as absent.
import type { AddOutcome, JobReason, JobState, JobStatus } from '../types/job.ts'
import type { Bucket } from '../types/operations.ts'
import type { StoredFlow } from './flow.ts'

/** A Lua table may arrive as `{}` when it is empty, or not at all. Read it with `items`. */
export type List<T> = T[] | Record<string, never> | undefined

export function items<T>(list: List<T>): T[] {
  return Array.isArray(list) ? list : []
}

export type ValueField = 'args' | 'outcome' | 'history'
export type ScheduleSource = 'automatic' | 'task' | 'add'
export type When = { at: number } | { after: number }

export interface StoredLimit {
  kind: Bucket['kind']
  name: string
  max: number
  per?: number
  keyed?: boolean
  drop?: boolean
  fromSuccess?: boolean
  /** The place, from 1, of what it spends among a job's `costs`. */
  cost?: number
}

/** With the value that picks one of its buckets. */
export type LimitWithValue = StoredLimit & { value?: string }

/** See lua/jobs/arguments.lua. */
export interface Traits {
  limitsVersion?: string
  group?: string
  costs?: number[]
  taskTags?: string
  order?: string
}

/** By task. See lua/tasks/declarations.lua. */
export type Declared = Record<
  string,
  { id: string; on?: string[]; version: string; screens?: boolean; order?: string }
>

export interface Verdict {
  /** The id of the rule that holds the job. */
  hold?: string
  drop?: boolean
}

export interface Submission extends Traits {
  key: string
  task: string
  args: string
  priority?: number
  delay?: number
  at?: number
  replace?: boolean
  tags?: string
  uniqueFor?: number
  cooldowns?: StoredLimit[]
  debounce?: { name: string; wait: number; maxWait?: number; keepFirst?: boolean }
  schedule?: string
  scheduleFrom?: ScheduleSource
  unplanned?: boolean
  verdict?: Verdict
  trace?: string
  expiresIn?: number
  /** Of a child: the key of the one that failed in its position. */
  takesOver?: string
  /** For this many seconds, its arguments may wait for code whose schema takes them. */
  rollOut?: string
}

export interface Update {
  key: string
  delay?: number
  at?: number
  promote?: boolean
  recurrence?: { schedule: string; every?: number }
  priority?: number
  submission?: Submission
  task?: string
  strikeRevision?: Revision
  kick?: KickOffer
}

export interface Publish {
  message: { name: string; data: string; match?: string; id?: string; retention: number }
  known: Record<string, Omit<Submission, 'key' | 'args'>>
  declared?: Declared
  kick?: KickOffer
}

/** What is to be cancelled or erased. */
export interface Walk {
  tag?: string
  key?: string
  erases?: boolean
}

export type RepairRequest =
  | { phase: 'records' | 'buckets' | 'indexes'; cursor: string }
  | { phase: 'children'; flow: string; fan: string; ended: number; indexes: number[] }
  | {
      phase: 'counts'
      tasks: { task: string; was: Record<string, number>; gauges: Record<string, number> }[]
    }

export interface RepairReply extends Reply {
  cursor?: string
  found: List<string>
  flows: List<string>
  failed?: number
  busy: List<string>
  lost?: LostKeys
}

/** What a kicked worker could take. */
export interface KickOffer {
  tasks: Record<string, true>
  slots: number
}

/** It changes with every rule. Format 1 counted, and its last number may still stand. */
export type Revision = string | number

export interface StoredStrikes {
  revision: Revision
  rules: List<{ id: string; text: string; since: number }>
}

export interface PlanRequest {
  key: string
  id: string
  schedule: string
  slot: number
  after: number
  moved?: boolean
}

/** Something for the caller to log, which happened where no run could. */
export type Note =
  | { kind: 'too-costly'; key: string; task: string }
  | { kind: 'crashed'; key: string; task: string }
  | { kind: 'preview'; isVersion?: boolean }
  | { kind: 'unread'; key: string; task: string; count: number }
  | { kind: 'discarded'; key: string; task: string }
  | { kind: 'set-back'; by: number }
  | { kind: 'fault'; part: string; message: string }
  | {
      kind: 'dropped' | 'held' | 'redelivered' | 'unscheduled' | 'corrupt'
      count: number
      task?: string
      reason?: string
    }

/** The records that have gone from Redis, and when the first was noticed. */
export interface LostKeys {
  keys: List<string>
  at: number
}

export interface Reply {
  now: number
  /** `now` was read from Redis's clock. */
  timed?: boolean
  notes?: List<Note>
  unplanned?: List<PlanRequest>
  kickAfter?: number
  /** The time for which to ask for a wake-up. In a snapshot, that of the outstanding one. */
  wakeUpAt?: number
}

export interface JobView {
  key: string
  id: string
  /** How often its arguments have changed under this id. */
  edits?: number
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
  parent?: string
  tags?: string
  undo?: JobStatus['undo']
  flow?: StoredFlow
  args?: string
  outcome?: string
  history?: string
}

export interface LetterView {
  id: string
  key: string
  task: string
  attempt: number
  reason?: JobReason
  /** The ids of the undo that failed, and of the steps that a replay forgets. */
  undoStep?: string
  forgets?: string[]
  tags?: string
  /** The line that it blocks. */
  blocks?: string
  failedAt: number
  expiresAt: number
  args?: string
  outcome?: string
  history?: string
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
  revision?: Revision
  verdicts: (Verdict & {
    key: string
    id: string
    edits?: number
    traits?: Traits
    uniqueFor?: number
    recurrence?: { schedule: string; unplanned?: boolean }
  })[]
}

export interface SnapshotReply extends Reply {
  stats: List<{ task: string; counts: string; timings: string; oldest?: number }>
  unknown: List<string>
  workers: List<{ id: string; startedAt: number; leaseUntil: number; running: number }>
  strikes: StoredStrikes
  schedules: List<JobView>
  history: string
  lastTickAt?: number
  lingersUntil?: number
  published?: number
  /** Some publication has jobs yet to start. */
  hasUnstarted?: boolean
  disruptions: number
  faults?: Record<string, { at: number; message: string }>
  paused?: number
  services: List<{ id: string; name: string; tasks: string; startedAt: number; leaseUntil: number }>
  lost?: LostKeys
}

export interface AddReply extends Reply {
  others: List<{ index: number; outcome: AddOutcome; key?: string }>
  strikes?: StoredStrikes
  early?: boolean
  mustScreen?: boolean
}

/** A message on the queue's channel. */
export interface QueueEvent {
  wakeAt?: number
  ended?: List<string>
  changed?: List<string>
  streamed?: List<string>
  all?: boolean
}
