// Errors, and the attempts that ended in them.
import { fileURLToPath } from 'node:url'
import { userFrames } from '../../../support/stack.ts'
import { formatDuration } from '../../../support/time.ts'
import type { FailedAttempt, JobError, LogLine } from '../../../types/job.ts'
import { showTime, showValue } from './format.ts'
import { type Printer, styled } from './printer.ts'

/** This copy's src/ or dist/, for a checkout that is linked and not installed. */
const OWN_FOLDER = new URL('../../../', import.meta.url)
const OWN_PLACES = [OWN_FOLDER.href, fileURLToPath(OWN_FOLDER)]

function printError(out: Printer, error: JobError, lead = ''): void {
  out.line(styled('red', `${lead}${error.name}: ${error.message}`))
  for (const [path, value] of Object.entries(error.details ?? {})) {
    out.line(styled('dim', `    ${path}: `), String(value))
  }
  const frames = userFrames(error.stack, OWN_PLACES)
  if (frames.length > 0) out.block(frames.join('\n'), '')
  if (error.cause) printError(out, error.cause, 'Caused by ')
  for (const member of error.errors ?? []) printError(out, member, 'Includes ')
}

function printLog(out: Printer, { at, level, message, fields }: LogLine): void {
  const rest = Object.keys(fields).length > 0 ? `  ${showValue(fields)}` : ''
  out.line(styled('dim', `  ${at.toISOString().slice(11, 23)} ${level.padEnd(5)} `), message, rest)
}

/** Each failed attempt, oldest first. The present error is most often the last one's, and is shown once. */
export function printFailures(
  out: Printer,
  { history, error }: { history: FailedAttempt[]; error: JobError | null },
): void {
  const last = history.at(-1)
  const isLast = error && last?.error.name === error.name && last.error.message === error.message
  for (const it of history) {
    const took = formatDuration(it.finishedAt.getTime() - it.startedAt.getTime())
    out.line()
    out.line(
      styled(
        'bold',
        it.step === null ? `Attempt ${it.attempt}` : `Step ${it.step}, attempt ${it.attempt}`,
      ),
      ` failed ${showTime(it.finishedAt)}, after ${took}`,
    )
    for (const line of it.logs) printLog(out, line)
    // The history's copy may have been cut to fit.
    printError(out, isLast && it === last ? error : it.error)
  }
  if (!error || isLast) return
  out.line()
  printError(out, error)
}
