// What each of a job's reasons means, for a wait that timed out, the command line and the dashboard.
// The dashboard's build copies the table as JSON, so it must hold only data.
import { LIMIT_KINDS, LIMIT_NAMES, type LimitName } from '../../tasks/limits/registry.ts'
import type { JobReason } from '../../types/job.ts'

export interface Meaning {
  /** Completes "It waits for". Only a reason to wait has it. */
  waitsFor?: string
  /** A sentence on why the job ended. A reason that speaks for itself has none. */
  ended?: string
  /** A sentence on what to change, if the wait will not pass by itself. */
  fix?: string
  /** A sentence that names the command to use, for a terminal. */
  command?: string
}

const OF_LIMITS = Object.fromEntries(
  LIMIT_NAMES.map((name) => [name, { waitsFor: LIMIT_KINDS[name].waitsFor }]),
) as Record<LimitName, Meaning>

export const REASONS: Record<JobReason, Meaning> = {
  ...OF_LIMITS,
  strike: { waitsFor: 'a strike to be lifted', command: '"tickwork strikes" lists them.' },
  'unknown-task': { waitsFor: 'a deployment that has its task' },
  'unknown-arguments': { waitsFor: 'a deployment that accepts its arguments' },
  retry: { waitsFor: 'the time of its next attempt' },
  deferred: { waitsFor: 'the time to which its run was put off' },
  'previous-run': { waitsFor: 'the run that it replaced to stop, or an earlier run to be undone' },
  paused: { waitsFor: 'the queue to be resumed' },
  sleep: { waitsFor: 'the end of its sleep' },
  message: {
    waitsFor: 'a message, or the timeout of its wait',
    command: '"tickwork send" sends one.',
  },
  children: { waitsFor: 'its children to end' },
  'step-too-long': {
    waitsFor: 'a worker that its next step fits',
    fix: "Lower that step's timeout or subrequests.",
  },
  order: {
    waitsFor: 'the earlier jobs of its order to end',
    command:
      'If a dead letter blocks them, "tickwork dead replay" or "tickwork dead purge" frees them.',
  },
  'back-off': { waitsFor: 'the end of the back-off that another job asked for' },
  batch: { waitsFor: "its batch to fill, or the batch's wait to pass" },
  tick: {
    waitsFor: 'the next tick, since it does not fit the worker that an add starts',
    fix: 'Turn on wake-ups, or lower its timeout.',
  },
  connections: {
    waitsFor: 'a worker with a free connection',
    fix: "Turn on alarms, or lower the task's connections.",
  },
  'parent-ended': { ended: 'Its parent ended, or no longer waits for it.' },
  expired: {},
  'schedule-removed': {},
  'schedule-ended': {},
  crashed: {},
  corrupt: {},
  cancelled: {},
  cleared: {},
}
