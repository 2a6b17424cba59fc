// What a step is given is taken at its call, since the task may change it before the step's turn.
// A fault in it counts only if the step has yet to begin.
import { ValidationError } from '../../errors.ts'
import { MAX_BATCH, MAX_BATCH_MB, type Spec } from '../../jobs/submission.ts'
import { decodeValue, encodeValue, MAX_VALUE_BYTES } from '../../store/codec.ts'
import { checkArray, checkOptions, within } from '../../support/check.ts'

/** Calls `read` now. What it returns gives the result, or throws what `read` threw. */
export function take<T>(read: () => T): () => T {
  try {
    const value = read()
    return () => value
  } catch (error) {
    return () => {
      throw error
    }
  }
}

function copyOptions({ at, cron, tags, ...rest }: Spec): Spec {
  const copy: Spec = rest
  if (tags !== undefined) copy.tags = Array.isArray(tags) ? [...tags] : tags
  if (at !== undefined) copy.at = at instanceof Date ? new Date(at) : at
  if (cron !== undefined) copy.cron = typeof cron === 'object' && cron ? { ...cron } : cron
  return copy
}

function copyWith(spec: Spec, args: string): Spec {
  return { ...copyOptions(spec), args: decodeValue('args', args) }
}

export function copyJob(spec: Spec): Spec {
  return copyWith(spec, encodeValue('args', spec.args))
}

export function copyJobs(specs: readonly Spec[], options: string[]): Spec[] {
  checkArray('jobs', specs, MAX_BATCH)
  let size = 0
  return Array.from(specs, (spec, index) => {
    checkOptions(`jobs[${index}]`, spec, options)
    let args: string
    try {
      args = encodeValue('args', spec.args)
    } catch (error) {
      throw within(`jobs[${index}].`, error)
    }
    size += args.length
    if (size > MAX_BATCH_MB * MAX_VALUE_BYTES)
      throw new ValidationError('jobs', `has more than ${MAX_BATCH_MB} MB of arguments. Split it.`)
    return copyWith(spec, args)
  })
}
