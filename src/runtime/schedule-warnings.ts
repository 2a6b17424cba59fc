// A mistaken expression or zone that is in a task's code, or was stored, keeps running as it has.
// Refusing it would stop a deployment that works, so the queue says what is wrong instead, once.
import type { Engine } from '../engine/engine.ts'
import type { Registry } from '../tasks/registry.ts'
import { problemsWith } from '../tasks/schedule.ts'
import type { Schedule } from '../types/time.ts'

const MAX_WARNINGS = 1000

/** By the queue's registry, which all of its invocations share. */
const warned = new WeakMap<Registry, Set<string>>()

export function warnIfMistaken(
  engine: Engine,
  schedule: Schedule | undefined,
  job: { task: string; key?: string },
): void {
  for (const problem of schedule ? problemsWith(schedule) : []) {
    const said = warned.get(engine.tasks) ?? new Set()
    const warning = `${job.task} ${problem}`
    if (said.has(warning) || said.size >= MAX_WARNINGS) continue
    warned.set(engine.tasks, said.add(warning))
    engine.log.warn('a cron expression does not mean what it seems to, and runs as it is', {
      ...job,
      problem,
    })
  }
}

export function warnOfTaskSchedules(engine: Engine): void {
  for (const { name, schedule } of engine.tasks.byName.values()) {
    if (schedule) warnIfMistaken(engine, schedule, { task: name })
  }
}
