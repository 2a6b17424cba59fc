// A task's limits, in the form the store enforces, and the buckets that a job's arguments pick.
import { escapeText } from '../../store/keys.ts'
import type { StoredLimit, Submission } from '../../store/protocol.ts'
import { checkArray, checkName, checkOptions } from '../../support/check.ts'
import { fingerprint } from '../../support/ids.ts'
import type { BatchOptions, TaskOptions } from '../../types/task.ts'
import { type OnNothing, type Picker, picker } from './by.ts'
import { parseDebounce } from './debounce.ts'
import { LIMIT_KINDS, LIMIT_NAMES } from './registry.ts'

const MAX_LIMITS = 8

export interface Limits {
  stored: StoredLimit[]
  /** Changes when a job's group would, so that workers regroup the jobs that are waiting. */
  version: string | undefined
  /** Changes when any limit does, so that what the old ones blocked is looked at again. */
  hash: string
  /** The job's value for each per-argument limit, and for `fairBy`; undefined when the task has none. */
  groupOf(args: unknown, onNothing?: OnNothing): string | undefined
  debounces: boolean
  /** A function picks a bucket, and an edit to it shows in no version. */
  picksByCode: boolean
  debounceOf(args: unknown, onNothing?: OnNothing): Submission['debounce']
  /** The names of the limits in each of the task's scopes, by option and scope. */
  scopes: Map<string, string[]>
}

export function parseLimits(
  task: string,
  options: TaskOptions<unknown, unknown> & { batch?: BatchOptions },
): Limits {
  const stored: StoredLimit[] = []
  const picks: Picker[] = []
  const labels: string[] = []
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
      const name = `${kind}${settings.per ?? ''}|${owner}`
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

  return {
    picksByCode: labels.some((label) => /:\(\d\)$/.test(label)),
    debounces: options.debounce !== undefined,
    stored,
    scopes,
    hash: fingerprint(JSON.stringify(stored)),
    version: picks.length > 0 ? fingerprint(labels.join('|')) : undefined,
    groupOf: (args, onNothing) =>
      picks.length > 0 ? picks.map((pick) => pick(args, onNothing)).join('|') : undefined,
    debounceOf: parseDebounce(task, options.debounce),
  }
}
