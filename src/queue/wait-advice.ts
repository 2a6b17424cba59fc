// Says why a job that someone waits for has not started.
import type { Engine } from '../engine/engine.ts'
import { unescapeText } from '../store/keys.ts'
import type { JobView } from '../store/protocol.ts'
import { REASONS } from './reports/reasons.ts'

const FIX = 'Check the name, deploy the task, or run it with "tickwork worker".'

const nameOf = (view: JobView) => `Job ${JSON.stringify(unescapeText(view.key))}`

export const isUnknown = (view: JobView | undefined): view is JobView =>
  view?.reason === 'unknown-task'

export const unknownTaskAdvice = (view: JobView) =>
  `${nameOf(view)} waits for the task "${view.task}", which the deployment lacks. ${FIX}`

/** The store learns that a task is unknown at a tick, which a short wait may not see. */
function isForeign({ options, tasks }: Engine, view: JobView | undefined): boolean {
  const hasOwnTasks = Object.keys(options.tasks ?? []).length > 0 && !tasks.fallback
  return hasOwnTasks && view?.state === 'queued' && !view.reason && !tasks.byName.has(view.task)
}

/** For a wait that timed out. An unknown task comes first, since only it will not pass by itself. */
export function adviceOn(engine: Engine, pending: (JobView | undefined)[]): string | undefined {
  const unknown = pending.find(isUnknown)
  if (unknown) return unknownTaskAdvice(unknown)
  const foreign = pending.find((view) => isForeign(engine, view))
  if (foreign) {
    return `${nameOf(foreign)} waits for the task "${foreign.task}", which is not among this queue's tasks. ${FIX}`
  }
  for (const view of pending) {
    // A newer release may have stored a reason that this one does not know.
    const { waitsFor, fix = 'Wait again, or raise the timeout.' } =
      (view?.reason && REASONS[view.reason]) ?? {}
    if (view && waitsFor) return `${nameOf(view)} waits for ${waitsFor}. ${fix}`
  }
  return undefined
}
