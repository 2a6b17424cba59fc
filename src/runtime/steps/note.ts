// What a pass saves with a step for later passes, beside its result. Most steps have no note.
import type { Effects } from '../context/effects.ts'
import type { Branch } from './branch.ts'

/** Where and when a step was called. */
export interface Origin {
  branch: Branch
  /** How often that branch had used the step's name before. */
  use: number
  /** The task had been given no outcome of this order or a later one. */
  given: number
  /** Present if it came after a wait for something other than a step: the milliseconds of that. */
  late?: number
}

/** What a schema made of a value that the job took: as text, as it came, or nothing to keep. */
export type Acceptance = string | true | false

export interface Note {
  origin?: Origin
  /** Steps that were saved before it may come after it, as when a deployment adds it above them. */
  inserted?: true
  effects?: Effects
  /** By the name that steps/accepted.ts gives the value. */
  accepted?: Record<string, Acceptance>
  /** See steps/doubts.ts. */
  cleared?: string[]
  /** See steps/page-cache.ts. */
  stamp?: string
}

export function writeNote(note: Note): string | undefined {
  const text = JSON.stringify(note)
  return text === '{}' ? undefined : text
}

export function readNote(text: string | undefined): Note | undefined {
  return text === undefined ? undefined : JSON.parse(text)
}
