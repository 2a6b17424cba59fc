// A job's saved steps as they travel. See lua/flows and lua/transitions/steps.lua.
import type { JobError } from '../types/job.ts'
import type { StepKind } from '../types/steps.ts'
import type { List, Submission } from './protocol.ts'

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
}

export interface StepRecord extends Omit<OpenStep, 'fan'> {
  id: string
  state?: 'completed' | 'failed'
  value?: string
  job?: Submission
  after?: number
  names?: string[]
  total?: number
  settle?: boolean
  prefix?: string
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
  /** Not read by the store: the records that it is likely to need. */
  declared?: string[]
}

export interface Saved {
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

export function pageKeys(flow: string, name: ListName, from: number, to: number): string[] {
  return Array.from({ length: to - from }, (_, index) => `flow:${flow}:${name}${from + index + 1}`)
}

export function linesOf(text: string): string[] {
  return text.split('\n').slice(0, -1)
}

export function readStepError(text: string | undefined): JobError | null {
  return text ? JSON.parse(text) : null
}
