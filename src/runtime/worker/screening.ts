import { warnOfEmptyPick } from '../../engine/empty-picks.ts'
import type { Engine } from '../../engine/engine.ts'
import { decodeOrUndefined } from '../../store/codec.ts'
import type { Delivery, Screened, StoredStrikes } from '../../store/protocol.ts'
import { validateArguments } from '../../tasks/arguments.ts'
import { writeSchedule } from '../../tasks/schedule.ts'
import { judge, readStrikes } from '../../tasks/strike-rule.ts'
import type { Definition } from '../../tasks/task.ts'

async function groupOf(
  engine: Engine,
  task: Definition,
  args: unknown,
): Promise<string | undefined> {
  if (task.limits.version === undefined) return undefined
  try {
    return task.limits.groupOf(
      await validateArguments(task.args, args),
      warnOfEmptyPick(engine, { task: task.name }),
    )
  } catch {
    // It shares the buckets of jobs that lack the argument, so no limit goes unenforced.
    return ''
  }
}

/** Makes the decisions about `jobs` that need their arguments, for the next exchange to carry. */
export async function screen(
  engine: Engine,
  jobs: Delivery[],
  stored: StoredStrikes,
): Promise<Screened> {
  const strikes = readStrikes(stored)
  engine.strikes = strikes
  const verdicts: Screened['verdicts'] = []
  for (const { key, id, edits, task: name, args: text, scheduleFrom, replayed, parent } of jobs) {
    const task = engine.tasks.byName.get(name) ?? engine.tasks.fallback
    const args = decodeOrUndefined(text)
    const limits = task && {
      group: await groupOf(engine, task, args),
      version: task.limits.version,
    }
    const schedule =
      task?.name === name &&
      !task.automatic &&
      !scheduleFrom &&
      !replayed &&
      !parent &&
      task.schedule
    const recurrence = schedule
      ? { schedule: writeSchedule(schedule), unplanned: 'cron' in schedule || undefined }
      : undefined
    verdicts.push({ key, id, edits, limits, recurrence, ...judge(strikes, name, args) })
  }
  return { revision: strikes.revision, verdicts }
}
