// Tells when a worker's tasks have no job left that waiting would finish.

import { setTimeout as sleep } from 'node:timers/promises'
import { Engine } from '../../../engine/engine.ts'
import { runnerOf } from '../../../runtime/options.ts'
import { LoopGuard } from '../../../support/loop-guard.ts'
import type { Snapshot } from '../../../types/operations.ts'
import type { Queue } from '../../../types/queue.ts'

const FIRST_PAUSE = 50
const LAST_PAUSE = 2000

type Only = string[] | undefined

async function readTasks(queue: Queue, only: Only): Promise<Snapshot> {
  const snapshot = await queue.snapshot()
  const tasks = snapshot.tasks.filter(({ name }) => runnerOf(Engine.of(queue), only, name))
  return { ...snapshot, tasks }
}

/** A schedule never finishes, so its next occurrence counts only once it is due. */
async function hasScheduledWork(queue: Queue, task: string, now: Date): Promise<boolean> {
  const guard = new LoopGuard(Engine.of(queue).clock, 'listing jobs')
  let cursor: string | null = null
  do {
    const page = await queue.list({ state: 'scheduled', task, cursor })
    if (page.jobs.some((job) => !job.schedule || job.reason || job.runAt <= now)) return true
    cursor = page.cursor
    await guard.reached(cursor)
  } while (cursor)
  return false
}

async function isFinished(queue: Queue, only: Only, { now, tasks }: Snapshot): Promise<boolean> {
  if (tasks.some(({ counts }) => counts.queued + counts.running > 0)) return false
  const waiting = tasks.filter(({ counts }) => counts.scheduled > 0)
  for (const { name } of waiting) if (await hasScheduledWork(queue, name, now)) return false
  if (waiting.length === 0) return true
  // A job that moved on while the others were listed was missed, and has changed the figures.
  return JSON.stringify((await readTasks(queue, only)).tasks) === JSON.stringify(tasks)
}

/** Resolves when the jobs have finished, or `signal` has fired. */
export async function untilFinished(queue: Queue, only: Only, signal: AbortSignal): Promise<void> {
  let wasPaused = false
  async function look(): Promise<boolean> {
    const snapshot = await readTasks(queue, only)
    if (await isFinished(queue, only, snapshot)) return true
    if (snapshot.paused && !wasPaused) {
      Engine.of(queue).log.warn('waiting on a paused queue; "tickwork resume" lets its jobs start')
    }
    wasPaused = snapshot.paused
    return false
  }
  for (let pause = FIRST_PAUSE; !signal.aborted; pause = Math.min(pause * 1.5, LAST_PAUSE)) {
    // The dispatcher reports an outage, and outlasts it.
    if (await look().catch(() => false)) return
    await sleep(pause, undefined, { signal }).catch(() => {})
  }
}
