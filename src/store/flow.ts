// A job's saved steps as they travel. See lua/flows and lua/transitions/steps.lua.
import type { JobError } from '../types/job.ts'
import type { StepKind } from '../types/steps.ts'
import { unescapeText } from './keys.ts'
import type { List, StoredLimit, Submission } from './protocol.ts'

export interface PagedList {
  tail: string
  pages: number
  /** Of the pages together. */
  size: number
  cuts?: number[]
}

/** Heads of the steps that have ended, their values, and the ends of children. */
export type ListName = 'h' | 'v' | 'e'

/** A step's id is how many times its name was used before, a colon, and the escaped name. */
export interface StepHead {
  id: string
  kind: StepKind
  /** A step that is cancelled or forgotten is done again by a replay. */
  state: 'completed' | 'failed' | 'cancelled' | 'forgotten'
  at: number
  endedAt: number
  attempt?: number
  /** The name of the one that it received. */
  message?: string
  fan?: string
  /** How many children the step has, in this fan and in those before a replay. */
  size?: number
  /** The index in its fan of the child that failed it. */
  failed?: string
  /** Of a step that is forgotten: the steps that go with it. */
  also?: string[]
  /** What a pass saved with the step for later passes. The store keeps it and does not read it. */
  note?: string
}

export interface OpenStep
  extends Pick<StepHead, 'kind' | 'at' | 'attempt' | 'fan' | 'size' | 'note'> {
  wakeAt?: number
  /** As JSON. */
  error?: string
}

export interface StoredFlow extends Partial<Record<ListName, PagedList>> {
  id: string
  lost?: boolean
  born?: number
  /** An empty table may arrive as a list. */
  open?: Record<string, OpenStep>
  fans?: Record<string, { total: number; added: number; ended: number; endedAt?: number }>
  bytes?: number
  seen?: number
  unread?: number
  /** Of the steps that have begun, oldest first. One that has failed has a `letter`. */
  undos?: { id: string; isDone?: boolean; letter?: string }[]
  /** How long a pass must stay before it parks, as an earlier one found. */
  stay?: number
  /** `hasOwn` says that it has kept chunks which were written outside steps. */
  stream?: { bytes: number; hasOwn?: boolean }
}

export interface StepRecord extends Omit<OpenStep, 'fan'> {
  id: string
  state?: 'completed' | 'failed'
  value?: string
  job?: Submission
  after?: number
  names?: string[]
  match?: string
  total?: number
  settle?: boolean
  prefix?: string
  /** The earlier fans whose children this one's take the place of. */
  redoes?: string[]
  /** A failed attempt, for the job's history: the members of a JSON object. */
  failure?: string
  /** The error, as JSON, of a message that the wait passes over. */
  skipped?: string
  /** The task to tell of an undo that has failed. */
  onFailure?: string
}

/** The saved steps that the next attempt or a replay does again. See lua/flows/redoing.lua. */
export interface Forget {
  id: string
  also?: string[]
  fans?: { fan: string; failed?: string }[]
}

export interface ChildrenPart {
  id: string
  from: number
  jobs: Submission[]
}

/** What both a save and a parking tell the store. */
export interface PassReport {
  born: number
  seen: number
  ask?: string[]
}

export interface Save extends PassReport {
  key: string
  token: string
  records?: StepRecord[]
  children?: ChildrenPart[]
  /** The ids of the undos of steps that are about to begin. */
  marks?: string[]
  /** Of the steps that are about to begin, and must first pay the task's `limits`. */
  costs?: { id: string; cost: number }[]
  limits?: StoredLimit[]
  /** Not read by the store: the records that it is likely to need. */
  declared?: string[]
}

/** Without `paidAt` there was no room, and with `max` there can never be. */
export interface CostAnswer {
  id: string
  paidAt?: number
  max?: number
}

export interface Saved {
  costs?: CostAnswer[]
  key: string
  lost?: boolean
  /** `value` is left out where the pass sent it. */
  entries: List<{ head: string; value?: string }>
  open: Record<string, OpenStep>
  e?: PagedList
  bytes: number
}

export const stepId = (count: number, escaped: string): string => `${count}:${escaped}`
export const escapedNameOf = (id: string): string => id.slice(id.indexOf(':') + 1)

/** No escaped name begins with this. */
const UNDO = '%u'

/** The id of the step that undoes the step `id`. */
export const undoId = (id: string): string => id.replace(':', `:${UNDO}`)

/** For an undo, `name` is that of the step which it undoes. */
export function nameOfStep(id: string): { name: string; isUndo: boolean; shown: string } {
  const escaped = escapedNameOf(id)
  const isUndo = escaped.startsWith(UNDO)
  const name = unescapeText(isUndo ? escaped.slice(UNDO.length) : escaped)
  return { name, isUndo, shown: isUndo ? `undo ${name}` : name }
}

export function pageKeys(flow: string, name: ListName, from: number, to: number): string[] {
  return Array.from({ length: to - from }, (_, index) => `flow:${flow}:${name}${from + index + 1}`)
}

export function linesOf(text: string): string[] {
  return text.split('\n').slice(0, -1)
}

export function readStepError(text: string | undefined): JobError | null {
  return text ? JSON.parse(text) : null
}
