import type { JobError } from '../types/job.ts'
import { truncate } from './text.ts'

const MAX_CAUSES = 4

/** `@upstash/redis` ends its messages with the whole command, values and all. */
export function withoutCommand(text: string): string {
  return text.replace(/, command was: [^\n]*/g, '')
}

function clean(text: unknown, length: number): string {
  return truncate(withoutCommand(String(text)), length)
}

/** Whatever was thrown, in a bounded form that can be stored and logged. It never throws. */
export function describeError(thrown: unknown, depth = 0): JobError {
  try {
    if (typeof thrown !== 'object' || thrown === null) {
      return { name: 'Error', message: clean(thrown, 2000) }
    }
    const { name, message, stack, cause } = thrown as Partial<Error>
    return {
      name: clean(name ?? 'Error', 100),
      message: clean(message ?? 'An object that is not an Error was thrown.', 2000),
      ...(typeof stack === 'string' && { stack: clean(stack, 4000) }),
      ...(cause !== undefined && depth < MAX_CAUSES && { cause: describeError(cause, depth + 1) }),
    }
  } catch {
    return { name: 'Error', message: 'What was thrown could not be read.' }
  }
}
