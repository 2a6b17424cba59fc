// What a kind of limit tells the rest of the library. Its file in store/lua/limits enforces it.
import type { StoredLimit } from '../../store/protocol.ts'
import { checkInteger } from '../../support/check.ts'
import type { TaskOptions } from '../../types/task.ts'

const MAX_COUNT = 1_000_000_000

/** What the store needs of one limit, besides its kind and its buckets' name. */
export type LimitSettings = Omit<StoredLimit, 'kind' | 'name' | 'keyed'>

export interface LimitKind {
  /** The task's option, which takes one such limit or a list. */
  option: keyof TaskOptions<unknown, unknown>
  /** That option's fields, besides the `by` and `scope` that every kind has. */
  fields: readonly string[]
  /**
   * `field` is the limit's path, for errors. The result is hashed as JSON, so a change to the order
   * of its fields makes every queue look at its blocked jobs again.
   */
  parse(field: string, limit: Record<string, unknown>): LimitSettings
  /** Completes "It waits for", in a job's status, on the command line and in the dashboard. */
  waitsFor: string
  /** Whether a job meets it again when it resumes after a step. */
  meetsResumed: boolean
  /** Whether the store checks it as a job is added, and so is sent the task's limits with the add. */
  meetsAdds: boolean
  /** Whether a batch task may have it. */
  suitsBatches: boolean
}

export function parseMax(field: string, limit: Record<string, unknown>): number {
  return checkInteger(`${field}.max`, limit.max, 1, MAX_COUNT)
}
