// A job's failed attempts, as stored: a line of JSON each. See lua/jobs/history.lua.
import type { FailedAttempt, LogLine } from '../types/job.ts'
import { readError } from './outcome.ts'

type StoredLine = Omit<LogLine, 'at'> & { at: number }

function readAttempt(line: string): FailedAttempt[] {
  try {
    const { attempt, step = null, startedAt, finishedAt, error, logs = [] } = JSON.parse(line)
    return [
      {
        attempt,
        step,
        startedAt: new Date(startedAt ?? finishedAt),
        finishedAt: new Date(finishedAt),
        error: readError(`e${JSON.stringify(error)}`),
        logs: logs.map((it: StoredLine) => ({ ...it, at: new Date(it.at) })),
      },
    ]
  } catch {
    return []
  }
}

/** A damaged line is left out, since it must not keep the job from being shown. */
export function readHistory(text: string | undefined): FailedAttempt[] {
  return text ? text.split('\n').flatMap(readAttempt) : []
}
