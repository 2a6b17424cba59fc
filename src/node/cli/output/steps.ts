// How a job's steps read on a terminal.
import { truncate } from '../../../support/text.ts'
import type { JobStatus } from '../../../types/job.ts'
import type { StepStatus } from '../../../types/steps.ts'
import { count, relative } from './format.ts'
import { type Printer, type Style, styled } from './printer.ts'

const STYLES: Record<StepStatus['state'], Style> = {
  waiting: 'yellow',
  completed: 'green',
  failed: 'red',
  cancelled: 'dim',
}

const WAKINGS: Partial<Record<StepStatus['kind'], string>> = { run: 'retry', waitFor: 'times out' }

/** The most that `watch` names in one line. */
const MAX_NAMED = 3

function noteOn({ kind, attempt, wakeAt, children, error, awaits, received }: StepStatus): string {
  return [
    attempt > 1 && `attempt ${attempt}`,
    children && `${children.ended}/${children.total} children ended`,
    awaits && `takes ${awaits.join(' or ')}`,
    received === null ? 'timed out' : received && `received ${received}`,
    wakeAt && `${WAKINGS[kind] ?? 'wakes'} ${relative(wakeAt)}`,
    error && truncate(`${error.name}: ${error.message}`, 80),
  ]
    .filter(Boolean)
    .join(', ')
}

/** How far the job has come and what it waits in, for one line. */
export function summariseSteps({ steps }: JobStatus): string[] {
  const done = steps.filter(({ state }) => state === 'completed').length
  const waiting = steps.filter(({ state }) => state === 'waiting')
  return [
    done > 0 ? `${count(done, 'step')} done` : '',
    ...waiting.slice(0, MAX_NAMED).map((step) => `${step.name}: ${noteOn(step) || 'waiting'}`),
    waiting.length > MAX_NAMED ? `and ${waiting.length - MAX_NAMED} more` : '',
  ].filter(Boolean)
}

export function printSteps(out: Printer, { steps }: JobStatus): void {
  if (steps.length === 0) return
  const rows = steps.map((step) => [
    ...[step.name, step.kind, styled(STYLES[step.state], step.state), relative(step.startedAt)],
    step.finishedAt ? relative(step.finishedAt) : '',
    noteOn(step),
  ])
  out.line()
  out.table(rows, ['step', 'kind', 'state', 'started', 'ended', 'note'])
}
