// What the operations in lua/ops take and give. Keys are in their stored form, and times are
// Redis's. No input may hold null or an infinite number, which Lua would not read as absent.
import type { AddOutcome, JobReason, JobState, JobStatus } from '../types/job.ts'
import type { Bucket } from '../types/operations.ts'
import type { Forget, PassReport, Save, Saved, StoredFlow } from './flow.ts'
import type { DeliveredFields } from './job-fields.ts'
import type { StreamWrite } from './streams.ts'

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

export interface Delivery extends DeliveredFields {
  key: string
  id: string
  task: string
  /** When it first fell due. */
  dueAt: number
  /** Until then, arguments that do not fit may be for code that is still rolling out. */
  rollOutUntil?: number
  args: string
  attempt?: number
  scheduleFrom?: ScheduleSource
  flow?: StoredFlow
  /** The step whose cost its claim has paid. */
  paidStep?: string
  /** The other items of its batch. */
  otherItems?: Delivery[]
}

export interface Offer {
  timeout: number
  subrequests: number
  connections: number
  redeliveries: number
  limits?: StoredLimit[]
  limitsVersion?: string
  limitsHash: string
  /** Jobs of this task that were added without its schedule must be given it. */
  recurs?: boolean
  expiresIn?: number
  picksByCode?: boolean
  isFallback?: boolean
  onFailure?: string
  batch?: { max: number; wait: number }
  ordered?: { scope: string; blocks?: boolean }
}

export interface StoredCatalogue {
  id: string
  /** For each task, the place of its offer in `texts`, from 1. */
  offers: Record<string, number>
  /** Each as JSON, or empty for a task that the caller does not run. */
  texts: string[]
  /** The offer for every other task, when `offers` has all of the deployment's. */
  rest?: string
}

export interface ClaimRequest {
  slots: number
  /** How many more it would hold ready, out of a backlog. */
  ahead?: number
  concurrency: number
  subrequests: number
  /** Absent where they are not counted. */
  connections?: number
  bytes: number
  /** The longest timeout that still fits. */
  time: number
  /** How much longer the worker's runs may last. */
  horizon: number
  /** Its runs wait for other jobs, so one that had the worker to itself no longer does. */
  isLent?: boolean
  partial?: boolean
}

export interface Ending extends Partial<PassReport> {
  key: string
  /** Unknown for a run that only the store remembers. */
  task?: string
  token: string
  as: 'completed' | 'failed' | 'retry' | 'deferred' | 'parked' | 'unstarted' | 'lost' | 'undone'
  /** Of a failure, as a JSON array. */
  logs?: string
  forget?: Forget
  /** Its error is a step's, whose attempt is in the history already. */
  isInHistory?: boolean
  /** The waits that a job which parks has just begun. They are saved first, in the same exchange. */
  save?: Save
  /** The step for which a job that parks waits for room in its limits. */
  needs?: { id: string; cost: number }
  /** The largest batch that the job may be in from now on. */
  batchMax?: number
  /** Of a deferral or a parking. */
  reason?: JobReason
  /** The group that an unstarted job belongs in. */
  regroup?: string
  /** The run was lost because Redis lost a write, and not with its worker. */
  storeFailed?: boolean
  outcome?: string
  took?: number
  progress?: string
  retry?: When
  next?: When & { schedule?: string; args?: string; every?: number }
  stop?: boolean
}

/** See lua/limits/costs.lua. */
export type Spend = { limits: StoredLimit[]; group?: string; total: number } & (
  | { paid: number; paidAt: number }
  | { key: string; token: string }
)

export type BackOff = When & { task: string; limits: StoredLimit[]; group?: string; order?: string }

export interface Exchange {
  declared?: Declared
  chunks?: StreamWrite[]
  spends?: Spend[]
  backOffs?: BackOff[]
  worker: string
  lease: number
  kicked?: boolean
  steps?: Save[]
  endings: Ending[]
  progress: { key: string; token: string; progress: string }[]
  screened?: Screened
  claim?: ClaimRequest
  /** The first exchange from which it still holds jobs that have not begun. */
  unstartedFrom?: number
  leave?: 'idle' | 'now'
  stay?: number
}

export interface ExchangeReply extends Reply {
  lapsed?: boolean
  /** Of a job that has sent chunks. */
  hasReader?: boolean
  /** Redis has lost an earlier exchange, and did nothing of this one. It holds these: key, token, key... */
  held?: List<string>
  /** Those in which the worker's runs hold slots, if they are few. */
  buckets?: List<string>
  token: string
  saved?: List<Saved>
  started: Delivery[]
  discarded: List<string>
  aborted: List<string>
  replaced: List<string>
  unscreened: Delivery[]
  /** It changes when a strike or a pause begins or ends. */
  rules?: Revision
  /** Tasks whose offers the store has yet to be sent. */
  needs?: List<string>
  strikes?: StoredStrikes
  /** Lane names: a task's, with "!" after it for its suspects and "+" for those that resume. */
  ready: List<string>
  nextAt?: number
  alone?: boolean
  again?: boolean
  left?: boolean
}

export interface Code {
  deployment: string
  automatic: Record<string, { schedule: string; every?: number }>
  catalogue: StoredCatalogue
  partial?: boolean
  noArguments: string
  declared?: Declared
}

export interface Look {
  tick?: string
  linger?: number
  code?: Code
  sweep: boolean
  service?: { id: string; name: string; tasks: string; isLeaving?: boolean }
  partial?: boolean
}

export interface ReadyLane {
  task: string
  suspects: boolean
  resumes?: boolean
  jobs: number
  heads?: number
}

export interface LookReply extends Reply {
  promoted: number
  recovered: number
  swept: number
  ready: List<ReadyLane>
  workers: List<{
    id: string
    kicked?: boolean
    leaseUntil: number
    running: number
    startedAt: number
  }>
  nextAt?: number
  again: boolean
  /** It found upkeep to do, and did some. */
  worked?: boolean
  unswept?: boolean
  unscreenedTasks?: List<string>
  needs?: List<string>
  lost?: LostKeys
  superseded: boolean
  /** No tick has described its code, so the data has been flushed under this one. */
  unticked?: boolean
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
