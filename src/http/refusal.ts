// Turns whatever a route threw into `{ error: { code, message } }`.
import { Engine } from '../engine/engine.ts'
import { type ErrorCode, TickworkError } from '../errors.ts'
import type { Queue } from '../types/queue.ts'

/** An error that only HTTP has. */
export class Refusal extends Error {
  readonly status: number
  readonly code: string
  readonly headers: Record<string, string>

  constructor(status: number, code: string, message: string, headers: Record<string, string> = {}) {
    super(message)
    this.status = status
    this.code = code
    this.headers = headers
  }
}

/** The other codes are faults of Redis or of the set-up, which are 503. */
const STATUSES: Partial<Record<ErrorCode, number>> = {
  'invalid-input': 400,
  'job-not-found': 404,
  'redis-too-large': 413,
  'redis-full': 507,
}

export function logFailure(queue: Queue, error: unknown): void {
  try {
    Engine.of(queue).log.error('a request failed', { error })
  } catch {
    // Bad settings leave the queue without a logger. They are what the response reports.
  }
}

/** The message of an error that is not Tickwork's may quote a payload, so it goes only to the log. */
export function toRefusal(queue: Queue, error: unknown): Refusal {
  if (error instanceof Refusal) return error
  const refusal =
    error instanceof TickworkError
      ? new Refusal(STATUSES[error.code] ?? 503, error.code, error.message)
      : new Refusal(500, 'internal', "The request failed. The deployment's log says why.")
  if (refusal.status >= 500) logFailure(queue, error)
  return refusal
}

export function errorBody({ code, message }: Refusal) {
  return { error: { code, message } }
}
