// What the processes saw, kept outside the queue in one file for each process.
import { appendFileSync, openSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'

export interface Offer {
  key: string
  task: string
  /** Counts a key's replacements, or its occurrences. */
  version: number
  delay?: number
  /** The value of its task's `by`. */
  bucket?: string
}

/** A job whose record a failover set back. `held` is absent if the promoted replica lacks it. */
export interface Setback {
  key: string
  held?: { hasEnded: boolean; version: number; attempt: number }
}

/** A message to a job with steps, or without `note` its cancel; or a publication for the customer `key`. */
export interface Errand {
  key: string
  publishes?: string
  note?: number
}

export type Event =
  /** Written before the call, since the jobs may run before it returns. */
  | { type: 'offered'; jobs: Offer[] }
  /** The call resolved. Jobs of one that threw may or may not exist. */
  | { type: 'accepted'; keys: string[]; version: number; outcomes: string[] }
  /** `result` is absent before the call. */
  | { type: 'cancel'; key: string; result?: boolean; isByTag?: boolean }
  /** Redis answered a worker's call, which was first sent at `askedAt`. */
  | { type: 'renewed'; worker: string; askedAt: number }
  /** Redis refused a worker's call for want of room. */
  | { type: 'refused'; worker: string }
  | { type: 'returned'; worker: string }
  /** What one invocation sent to Redis and did since `from`. */
  | { type: 'stretch'; role: string; requests: number; work: number; from: number }
  | {
      type: 'start'
      run: number
      worker: string
      key: string
      version: number
      attempt: number
      redelivered: boolean
      intact: boolean
      bucket?: string
    }
  | { type: 'end'; run: number; ok: boolean }
  /** A job with steps was accepted. */
  | { type: 'flow'; key: string; kind: string }
  /** `previous` names the run whose result the step before this one gave. */
  | { type: 'step'; worker: string; key: string; index: number; previous: string }
  /** A step with an undo began. If this run is saved, its result is `result`. */
  | { type: 'deed'; worker: string; key: string; index: number; result: string; previous?: string }
  /** The undo of that step began, or came to its end. It was given `result`. */
  | { type: 'undo'; worker: string; key: string; index: number; result?: string; isDone: boolean }
  /** The job is about to fail for good, or to be cancelled. */
  | { type: 'cause'; key: string }
  | { type: 'outcome'; key: string; value: unknown }
  /** A grandchild of `key`, which is to be cancelled, began its long sleep or woke from it. */
  | { type: 'leaf'; key: string; hasSurvived: boolean }
  /** A job or a step began, which spends `cost`. */
  | { type: 'paid'; worker: string; bucket: string; cost: number }
  /** Written before the purge of a dead letter that blocks its line. */
  | { type: 'unblock'; key: string }
  /** Jobs whose keys are unique were added again, and these were not duplicates. */
  | { type: 'repeated'; keys: string[] }
  /** What a listing by tag still had, after a cancel or an erasure that was asked for at `from`. */
  | { type: 'remains'; keys: string[]; from: number }
  /** The job `key` of `task`, which a publication for `customer` started, came to its end. */
  | { type: 'served'; worker: string; customer: string; task: string; key: string; value?: unknown }
  | ({ type: 'errand'; isDone: boolean } & Errand)
  /** A job that streams came to its end, and its saved attempts had written these. */
  | { type: 'told'; key: string; chunks: string[] }
  /** What a reader had when the job's stream ended. */
  | { type: 'heard'; key: string; chunks: string[]; rewinds: number }
  /** What Redis holds once every retention is over. */
  | { type: 'leaked'; keys: string[] }
  | { type: 'fault'; kind: string; target?: number }
  /** Written before the new primary serves any process. It has every write before `keptUntil`. */
  | { type: 'failover'; keptUntil: number; setbacks: Setback[] }
  /** Redis's clock jumped, between `from` and this entry. */
  | { type: 'jump'; from: number; by: number }
  | { type: 'drain'; isUnderKills: boolean; done: number; took: number }
  /** What the queue holds once it has drained. */
  | { type: 'final'; dead: string[]; unfinished: string[]; counted: number }

export type Entry = Event & { at: number; pid: number }
export type Write = (event: Event) => void

/** Milliseconds on the monotonic clock, which all processes share and no skew touches. */
export function now(): number {
  return Number(process.hrtime.bigint() / 1000n) / 1000
}

/** An entry is with the kernel before the writer goes on, so SIGKILL cannot lose it. */
export function openLedger(directory: string): Write {
  const { pid } = process
  const file = openSync(join(directory, `${pid}.ledger`), 'a')
  return (event) => appendFileSync(file, `${JSON.stringify({ ...event, at: now(), pid })}\n`)
}

/** Every entry, oldest first. A line that a kill cut short was never acted on. */
export function readLedger(directory: string): Entry[] {
  return readdirSync(directory)
    .filter((name) => name.endsWith('.ledger'))
    .flatMap((name) => readFileSync(join(directory, name), 'utf8').split('\n').slice(0, -1))
    .map((line): Entry => JSON.parse(line))
    .sort((a, b) => a.at - b.at)
}
