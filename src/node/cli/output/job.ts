import { REASONS } from '../../../queue/reports/reasons.ts'
import { truncate } from '../../../support/text.ts'
import type { JobStatus } from '../../../types/job.ts'
import type { DeadLetter } from '../../../types/operations.ts'
import { printFailures } from './failures.ts'
import {
  count,
  dueTime,
  relative,
  showBriefly,
  showProgress,
  showSchedule,
  showTime,
  showValue,
  stateOf,
} from './format.ts'
import { type Printer, styled, type Text } from './printer.ts'
import { printSteps } from './steps.ts'

/** Labelled values, without those that are absent. */
export function printFields(out: Printer, fields: Record<string, Text | false | null>): void {
  out.table(
    Object.entries(fields).flatMap(([name, value]) =>
      value ? [[styled('dim', name), value]] : [],
    ),
  )
}

/** Quoted, since a tag may itself hold a comma or end in a space. */
const showTags = (tags: string[]) => tags.map((tag) => JSON.stringify(tag)).join(', ')

/** A limit or a strike is also the reason of a job that it dropped, which no longer waits. */
function explainReason({ reason, state }: JobStatus): string | null {
  const { waitsFor, ended = null, fix, command } = (reason && REASONS[reason]) ?? {}
  if (!waitsFor || (state !== 'queued' && state !== 'scheduled')) return ended
  return [`It waits for ${waitsFor}.`, fix, command].filter(Boolean).join(' ')
}

/** A job that ended before its time never fell due. */
function dueOf({ runAt, finishedAt, state }: JobStatus): Date | null {
  const hasEnded = state === 'cancelled' || state === 'failed'
  return hasEnded && finishedAt && runAt > finishedAt ? null : dueTime(runAt)
}

export function printJob(out: Printer, job: JobStatus): void {
  const due = dueOf(job)
  printFields(out, {
    key: job.key,
    task: job.task,
    tags: showTags(job.tags),
    state: stateOf(job),
    why: explainReason(job),
    undo: job.undo,
    fix:
      job.undo === 'failed' &&
      'Find the undo\'s letter with "tickwork dead list --key", and replay it.',
    unread: job.unread > 0 && count(job.unread, 'message'),
    parent: job.parent,
    attempt: String(job.attempt),
    priority: job.priority !== 0 && String(job.priority),
    schedule: job.schedule && showSchedule(job.schedule),
    due: due && showTime(due),
    started: job.startedAt && showTime(job.startedAt),
    finished: job.finishedAt && showTime(job.finishedAt),
    worker: job.worker,
    progress: showProgress(job),
    args: job.args !== undefined && showValue(job.args),
    result: job.result !== undefined && showValue(job.result),
  })
  printSteps(out, job)
  printFailures(out, job)
}

const UNDOS = { pending: 'being undone', done: 'undone', failed: 'undo failed' }

function rowOf(job: JobStatus) {
  const isWaiting = job.state === 'scheduled' || job.state === 'queued'
  const since = job.state === 'running' ? job.startedAt : job.finishedAt
  const time = isWaiting ? dueTime(job.runAt) : (since ?? dueTime(job.runAt))
  const note = job.state === 'running' ? showProgress(job) : (job.error?.message ?? '')
  const state = stateOf(job, job.undo && UNDOS[job.undo])
  const facts = [job.key, job.task, state, `${job.attempt}`, time ? relative(time) : '-']
  return [...facts, showBriefly(job.args), truncate(note, 60)]
}

export function printJobs(out: Printer, jobs: JobStatus[], title = 'key'): void {
  out.table(jobs.map(rowOf), [title, 'task', 'state', 'attempt', 'when', 'args', 'note'])
}

/** A task that is ordered without `by` has one order, whose value is empty. */
const orderOf = (value: string) => (value ? `the order of ${JSON.stringify(value)}` : 'its order')

export function printLetter(out: Printer, letter: DeadLetter): void {
  const { id, key, task, reason, attempt, failedAt, expiresAt, args, blocks } = letter
  printFields(out, {
    ...{ id, key, task, reason, attempt: `${attempt}` },
    tags: showTags(letter.tags),
    blocks: blocks !== null && `${orderOf(blocks)}, until this letter is replayed or purged`,
    'undo of': letter.undo,
    'a replay forgets': letter.forgets.join(', '),
    failed: showTime(failedAt),
    expires: blocks === null && showTime(expiresAt),
    args: args !== undefined && showValue(args),
  })
  printFailures(out, letter)
}

export function printLetters(out: Printer, letters: DeadLetter[]): void {
  const anyBlocks = letters.some(({ blocks }) => blocks !== null)
  const rows = letters.map(({ id, key, task, failedAt, args, error, blocks }) => [
    ...[id, key, task, relative(failedAt), showBriefly(args)],
    ...(anyBlocks ? [blocks === null ? '' : orderOf(truncate(blocks, 40))] : []),
    truncate(`${error.name}: ${error.message}`, 80),
  ])
  out.table(rows, [
    'id',
    'key',
    'task',
    'failed',
    'args',
    ...(anyBlocks ? ['blocks'] : []),
    'error',
  ])
}
