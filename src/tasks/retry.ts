import { checkFlag, checkInteger, checkOptions, refuse } from '../support/check.ts'
import { HOUR, parseDuration } from '../support/time.ts'
import type { RetryOptions } from '../types/task.ts'

export interface RetryPolicy {
  attempts: number
  delay: number
  factor: number
  maxDelay: number
  jitter: boolean
  custom?: (attempt: number, error: unknown) => unknown
}

export function parseRetry(options: RetryOptions = {}): RetryPolicy {
  checkOptions('retry', options, ['attempts', 'delay', 'factor', 'maxDelay', 'jitter'])
  const { attempts = 3, factor = 2 } = options
  if (attempts !== Infinity) checkInteger('retry.attempts', attempts, 1, 1e9)
  if (!Number.isFinite(factor) || factor < 1) refuse('retry.factor', 'a number from 1 up', factor)
  const custom = typeof options.delay === 'function' ? options.delay : undefined
  const delay = parseDuration('retry.delay', custom ? '1s' : (options.delay ?? '1s'))
  return {
    attempts,
    custom,
    delay,
    factor,
    // The default cap must not shorten a delay that was asked for.
    maxDelay: parseDuration('retry.maxDelay', options.maxDelay ?? Math.max(HOUR, delay)),
    jitter: checkFlag('retry.jitter', options.jitter, true),
  }
}

/** The wait after `attempt` has failed. */
export function retryDelay(policy: RetryPolicy, attempt: number): number {
  // The growth overflows to Infinity, and zero times that is NaN.
  if (policy.delay === 0) return 0
  const delay = Math.min(policy.delay * policy.factor ** (attempt - 1), policy.maxDelay)
  return Math.round(policy.jitter ? delay * (1 - Math.random() / 2) : delay)
}
