// What workers and ticks send to the store, and what it answers.
import type { JobReason } from '../types/job.ts'
import type { Forget, PassReport, Save, Saved, StoredFlow } from './flow.ts'
import type { DeliveredFields } from './job-fields.ts'
import type {
  Declared,
  List,
  LostKeys,
  Reply,
  Revision,
  ScheduleSource,
  Screened,
  StoredLimit,
  StoredStrikes,
  When,
} from './protocol.ts'
import type { StreamWrite } from './streams.ts'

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
