// The ways to wait for jobs: for their results, for their endings, and through each change.
import type { Engine } from '../engine/engine.ts'
import { JobNotFoundError, WaitTimeoutError } from '../errors.ts'
import { resultOf } from '../jobs/result.ts'
import { storedKey, unescapeText } from '../store/keys.ts'
import { checkArray, checkChoice, checkFlag, checkOptions, within } from '../support/check.ts'
import type { JobHandle, JobStatus, WaitOptions } from '../types/job.ts'
import { follow, signatureOf } from './follow.ts'
import type { Sightings } from './shared-reads.ts'
import { hasEnded, STATUS_FIELDS, toFullStatus } from './status.ts'
import { adviceOn } from './wait-advice.ts'

const MAX_HANDLES = 100_000
const WAIT_OPTIONS = ['timeout', 'signal']

function keysOf(handles: readonly Pick<JobHandle, 'key'>[]): string[] {
  checkArray('handles', handles, MAX_HANDLES)
  return handles.map((handle, index) => {
    try {
      return storedKey(handle?.key)
    } catch (error) {
      throw within(`handles[${index}].`, error)
    }
  })
}

export async function gather(
  engine: Engine,
  handles: readonly Pick<JobHandle, 'key'>[],
  options: WaitOptions & { settle?: boolean } = {},
): Promise<unknown[]> {
  checkOptions('options', options, [...WAIT_OPTIONS, 'settle'])
  const settle = checkFlag('settle', options.settle, false)
  const keys = keysOf(handles)
  const results = new Map<string, unknown>()
  const latest: Sightings = new Map()
  for await (const sightings of follow(engine, keys, { ...options, fields: ['outcome'] })) {
    for (const [key, view] of sightings) {
      latest.set(key, view && hasEnded(view) ? undefined : view)
      if (view && !hasEnded(view)) continue
      const result = resultOf(engine, unescapeText(key), view)
      results.set(key, settle ? (await Promise.allSettled([result]))[0] : await result)
    }
  }
  const pending = keys.filter((key) => !results.has(key))
  if (pending.length === 0) return keys.map((key) => results.get(key))
  const advice = adviceOn(
    engine,
    pending.map((key) => latest.get(key)),
  )
  throw new WaitTimeoutError(pending.map(unescapeText), advice)
}

export async function wait<Handle extends JobHandle>(
  engine: Engine,
  handles: readonly Handle[],
  options: WaitOptions & { until?: 'all' | 'any' | 'failure' } = {},
): Promise<{ done: Handle[]; pending: Handle[] }> {
  checkOptions('options', options, [...WAIT_OPTIONS, 'until'])
  const until = checkChoice('until', options.until ?? 'all', ['all', 'any', 'failure'])
  const keys = keysOf(handles)
  const ended = new Set<string | undefined>()
  let isEnough = false
  for await (const sightings of follow(engine, keys, { ...options, fields: [] })) {
    for (const [key, view] of sightings) {
      if (view && !hasEnded(view)) continue
      ended.add(key)
      isEnough ||= until === 'any' || (until === 'failure' && view?.state !== 'completed')
    }
    if (isEnough) break
  }
  return {
    done: handles.filter((_, index) => ended.has(keys[index])),
    pending: handles.filter((_, index) => !ended.has(keys[index])),
  }
}

export async function* watch(
  engine: Engine,
  key: string,
  options: WaitOptions = {},
): AsyncGenerator<JobStatus> {
  checkOptions('options', options, WAIT_OPTIONS)
  let last = ''
  let advice: string | undefined
  const following = follow(engine, [storedKey(key)], {
    ...options,
    fields: STATUS_FIELDS,
    changes: true,
  })
  for await (const sightings of following) {
    const [view] = sightings.values()
    if (!view) throw new JobNotFoundError(key)
    const seen = signatureOf(view)
    if (seen !== last) yield await toFullStatus(engine, view)
    last = seen
    if (hasEnded(view)) return
    advice = adviceOn(engine, [view])
  }
  throw new WaitTimeoutError([key], advice)
}
