// A task's limits, in the form the store enforces, and the buckets that a job's arguments pick.

import { ValidationError } from '../../errors.ts'
import { escapeText, unescapeText } from '../../store/keys.ts'
import type { LimitWithValue, StoredLimit, Submission } from '../../store/protocol.ts'
import { checkArray, checkFunction, checkName, checkOptions } from '../../support/check.ts'
import { fingerprint } from '../../support/ids.ts'
import type { BatchOptions, TaskOptions } from '../../types/task.ts'
import { type OnNothing, type Picker, picker } from './by.ts'
import { parseDebounce } from './debounce.ts'
import { checkCost } from './rate-limit.ts'
import { LIMIT_KINDS, LIMIT_NAMES } from './registry.ts'

const MAX_LIMITS = 8
const NO_COST_FOR_BATCHES = 'is not for batch tasks, whose runs each count as one. Leave it out.'

export interface Limits {
  stored: StoredLimit[]
  /** Changes when a job's traits would, so that workers screen the jobs that are waiting. */
  version: string | undefined
  /** Changes when any limit does, so that what the old ones blocked is looked at again. */
  hash: string
  /** The job's value for each per-argument limit, and for `fairBy`; undefined when the task has none. */
  groupOf(args: unknown, onNothing?: OnNothing): string | undefined
  /** What the job spends from each limit that has a `cost`, if any has. */
  costsOf?: ((args: unknown) => number[]) | undefined
  debounces: boolean
  /** A function picks a bucket, and an edit to it shows in no version. */
  picksByCode: boolean
  debounceOf(args: unknown, onNothing?: OnNothing): Submission['debounce']
  /** The names of the limits in each of the task's scopes, by option and scope. */
  scopes: Map<string, string[]>
}

export const limitName = (kind: string, per: number | undefined, owner: string) =>
  `${kind}${per ?? ''}|${owner}`

/** What the name of a limit, or of one of its buckets, says of whose it is. A function's `by` is its place in the list. */
export function ownerOf(name: string): { scope?: string; by?: string } {
  const [owner = '', by] = (name.split('|')[1] ?? '').split(/=(.*)/s)
  return owner.startsWith('@') ? { scope: owner.slice(1) } : { by: unescapeText(by ?? '') }
}

/** Each of the limits with its value in `group`. */
export function withValues({ stored }: Limits, group: string | undefined): LimitWithValue[] {
  const values = group?.split('|')
  return stored.map((limit) => ({ ...limit, value: limit.keyed ? values?.shift() : undefined }))
}

/** `otherLabels` stand for the task's other options that give its jobs traits. */
export function parseLimits(
  task: string,
  options: TaskOptions<unknown, unknown> & { batch?: BatchOptions },
  otherLabels: string[] = [],
): Limits {
  const stored: StoredLimit[] = []
  const picks: Picker[] = []
  const labels: string[] = []
  const costs: ((args: unknown) => number)[] = []
  const scopes: Limits['scopes'] = new Map()

  for (const kind of LIMIT_NAMES) {
    const { option, fields, parse } = LIMIT_KINDS[kind]
    const given: unknown = options[option]
    const limits = given === undefined ? [] : Array.isArray(given) ? given : [given]
    checkArray(option, limits, MAX_LIMITS)
    for (const [index, limit] of limits.entries()) {
      const field = Array.isArray(given) ? `${option}[${index}]` : option
      checkOptions(field, limit, [...fields, 'by', 'scope'])
      const settings = parse(field, limit)
      const keyed = limit.by !== undefined
      const label = typeof limit.by === 'string' ? escapeText(limit.by) : keyed ? `(${index})` : ''
      if (keyed) {
        picks.push(picker(`${field}.by`, limit.by))
        labels.push(`${option}:${label}`)
      }
      // Tasks that share a scope may name the argument differently, so its name is left out.
      const owner =
        limit.scope === undefined
          ? `${task}=${label}`
          : `@${checkName(`${field}.scope`, limit.scope)}${keyed ? '=' : ''}`
      const name = limitName(kind, settings.per, owner)
      if (limit.cost !== undefined) {
        checkFunction(`${field}.cost`, limit.cost)
        if (options.batch) throw new ValidationError(`${field}.cost`, NO_COST_FOR_BATCHES)
        settings.cost = costs.push((args) => checkCost(`${field}.cost`, limit.cost(args)))
        labels.push(`cost:${name}:`)
      }
      stored.push({ kind, ...settings, name, keyed: keyed || undefined })
      const scope = `${option} scope "${limit.scope}"`
      if (limit.scope !== undefined) scopes.set(scope, [...(scopes.get(scope) ?? []), name])
    }
  }

  if (options.batch) {
    // A batch is made of one group's jobs, so every item has a group.
    const { by } = options.batch
    picks.push(by === undefined ? () => '' : picker('batch.by', by))
    labels.push(`batch:${typeof by === 'string' ? escapeText(by) : ''}`)
  }

  if (options.fairBy !== undefined) {
    const pick = picker('fairBy', options.fairBy)
    // It comes last, after a mark that no escaped text has. See lua/lanes/shares.lua.
    picks.push((args, onNothing) => `%=${pick(args, onNothing)}`)
    labels.push(`fairBy:${typeof options.fairBy === 'string' ? escapeText(options.fairBy) : ''}`)
  }

  const allLabels = [...labels, ...otherLabels]
  return {
    picksByCode: labels.some((label) => /:\(\d\)$/.test(label)),
    debounces: options.debounce !== undefined,
    stored,
    scopes,
    hash: fingerprint(JSON.stringify(stored)),
    version: allLabels.length > 0 ? fingerprint(allLabels.join('|')) : undefined,
    costsOf: costs.length > 0 ? (args) => costs.map((costOf) => costOf(args)) : undefined,
    groupOf: (args, onNothing) =>
      picks.length > 0 ? picks.map((pick) => pick(args, onNothing)).join('|') : undefined,
    debounceOf: parseDebounce(task, options.debounce),
  }
}
