import { TickworkError } from '../../errors.ts'

/** The command was understood, but did not get what it was asked for. */
export const FAILED = 1
/** A flag, a setting or a file is wrong, and nothing was changed. */
export const MISUSED = 2

/** A mistake in what the user gave. The message names the place and the fix. */
export class UsageError extends Error {
  override name = 'UsageError'
}

export function exitCodeOf(error: unknown): number {
  const isRefusal =
    error instanceof TickworkError && (error.code === 'invalid-input' || error.code === 'setup')
  return isRefusal || error instanceof UsageError ? MISUSED : FAILED
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error)
}
