// Reading jobs, and turning what the store holds into what callers see.

import type { Engine } from '../engine/engine.ts'
import { decodeOrUndefined } from '../store/codec.ts'
import { readHistory } from '../store/history.ts'
import { storedKey, unescapeText } from '../store/keys.ts'
import { readOutcome } from '../store/outcome.ts'
import { items, type JobView, type ValueField } from '../store/protocol.ts'
import { LoopGuard } from '../support/loop-guard.ts'
import { readSchedule } from '../tasks/schedule.ts'
import { readTags } from '../tasks/tags.ts'
import type { JobProgress, JobStatus } from '../types/job.ts'
import { loadSteps, stepsOf } from './step-status.ts'

export const KEYS_PER_READ = 500
export const STATUS_FIELDS: ValueField[] = ['args', 'outcome', 'history']

export function hasEnded(view: JobView): boolean {
  return view.state === 'completed' || view.state === 'failed' || view.state === 'cancelled'
}

export function dateOrNull(time: number | undefined): Date | null {
  return time === undefined ? null : new Date(time)
}

/** A result that is in the results store is left out. */
export function toStatus(view: JobView): JobStatus {
  const { result, error } = readOutcome(view.outcome)
  return {
    key: unescapeText(view.key),
    task: view.task,
    args: decodeOrUndefined(view.args),
    tags: readTags(view.tags),
    state: view.state,
    reason: view.reason ?? null,
    attempt: view.attempt,
    priority: view.priority,
    runAt: new Date(view.runAt),
    startedAt: dateOrNull(view.startedAt),
    finishedAt: dateOrNull(view.finishedAt),
    worker: view.worker ?? null,
    progress: (decodeOrUndefined(view.progress) as JobProgress | undefined) ?? null,
    result: decodeOrUndefined(result),
    error: error ?? null,
    schedule: readSchedule(view.schedule) ?? null,
    history: readHistory(view.history),
    steps: stepsOf(view.flow, hasEnded(view)),
    parent: view.parent === undefined ? null : unescapeText(view.parent),
    undo: view.undo ?? null,
    unread: view.flow?.unread ?? 0,
  }
}

export async function toFullStatus(engine: Engine, view: JobView): Promise<JobStatus> {
  if (view.flow) await loadSteps(engine, [view])
  const status = toStatus(view)
  const { resultId } = readOutcome(view.outcome)
  if (resultId)
    status.result = decodeOrUndefined((await engine.options.results?.get(resultId)) ?? undefined)
  return status
}

/** The jobs under `keys`, by stored key. With `watch`, their later changes are announced. */
export async function readViews(
  engine: Engine,
  keys: string[],
  fields: ValueField[],
  watch?: boolean,
): Promise<Map<string, JobView>> {
  const views = new Map<string, JobView>()
  const guard = new LoopGuard(engine.clock, 'reading jobs')
  for (let done = 0; done < keys.length; await guard.reached(done)) {
    const reply = await engine.store.get({
      keys: keys.slice(done, done + KEYS_PER_READ),
      fields,
      watch,
    })
    for (const view of items(reply.jobs)) views.set(view.key, view)
    done += reply.read
  }
  return views
}

export async function getStatus(engine: Engine, key: string): Promise<JobStatus | null> {
  const [view] = (await readViews(engine, [storedKey(key)], STATUS_FIELDS)).values()
  return view ? toFullStatus(engine, view) : null
}
