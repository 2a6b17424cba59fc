// How long a task's runs may take and how often they are repeated: its own options, over its
// queue's defaults, over the library's.
import { checkInteger, checkOptions, within } from '../support/check.ts'
import { parseDuration } from '../support/time.ts'
import type { RetryOptions, TaskDefaults } from '../types/task.ts'
import { parseRetry, type RetryPolicy } from './retry.ts'

export interface Policy {
  timeout: number
  retry: RetryPolicy
  redeliveries: number
  /** The task's own options, since a task may be in several queues with different defaults. */
  given: TaskDefaults
}

/** Field by field, except that no default may cancel what the task asked for. */
export function mergeRetry(own: RetryOptions = {}, defaults?: RetryOptions): RetryOptions {
  if (!defaults) return own
  const shapesBackoff = (own.factor ?? own.maxDelay ?? own.jitter) !== undefined
  const inherited =
    shapesBackoff && typeof defaults.delay === 'function' ? undefined : defaults.delay
  let { maxDelay } = defaults
  if (maxDelay !== undefined && own.delay !== undefined && typeof own.delay !== 'function') {
    maxDelay = Math.max(parseDuration('maxDelay', maxDelay), parseDuration('delay', own.delay))
  }
  return {
    attempts: own.attempts ?? defaults.attempts,
    delay: own.delay ?? inherited,
    factor: own.factor ?? defaults.factor,
    maxDelay: own.maxDelay ?? maxDelay,
    jitter: own.jitter ?? defaults.jitter,
  }
}

export function parsePolicy(
  own: Omit<TaskDefaults, 'onFailure'>,
  defaults: TaskDefaults = {},
): Policy {
  const { timeout, retry, redeliveries } = own
  return {
    timeout: parseDuration('timeout', timeout ?? defaults.timeout ?? '20s', 1),
    retry: parseRetry(mergeRetry(retry, defaults.retry)),
    redeliveries: checkInteger('redeliveries', redeliveries ?? defaults.redeliveries ?? 3, 0, 1000),
    given: { timeout, retry: { ...retry }, redeliveries },
  }
}

export function checkDefaults(defaults: TaskDefaults): void {
  checkOptions('defaults', defaults, ['retry', 'timeout', 'redeliveries', 'onFailure'])
  try {
    parsePolicy(defaults)
  } catch (error) {
    throw within('defaults.', error)
  }
}
