// The decisions about waiting jobs that need their arguments and their task.
import type { Engine } from '../engine/engine.ts'
import { decodeOrUndefined } from '../store/codec.ts'
import { unescapeText } from '../store/keys.ts'
import type { Screened, StoredStrikes } from '../store/protocol.ts'
import type { Delivery } from '../store/worker-protocol.ts'
import { describeError } from '../support/describe-error.ts'
import { isTimeOrderedId } from '../support/ids.ts'
import { validateArguments } from '../tasks/arguments.ts'
import { writeSchedule } from '../tasks/schedule.ts'
import { judge, readStrikes } from '../tasks/strike-rule.ts'
import type { Definition } from '../tasks/task.ts'
import { planSchedules } from './planning.ts'
import { declaredBy, traitsOf } from './traits.ts'
import { warnOnce } from './warn-once.ts'

type Verdict = Screened['verdicts'][number]

async function screenArguments(engine: Engine, task: Definition, job: Delivery, given: unknown) {
  if (task.limits.version === undefined) return {}
  let args: unknown
  try {
    args = await validateArguments(task.args, given)
  } catch {
    // Its run reports that. Until then, it is found by whatever its arguments do have.
    return traitsOf(engine, task, given, () => {})
  }
  return traitsOf(engine, task, args, (error) =>
    engine.log.warn(
      "an option could not be worked out from a job's arguments, so the job counts as one that lacks them",
      { task: task.name, key: unescapeText(job.key), error: describeError(error) },
    ),
  )
}

function uniquenessOf(engine: Engine, task: Definition, job: Delivery): Verdict['uniqueFor'] {
  const uniqueFor = task.declaration?.uniqueFor
  if (!uniqueFor || job.parent || job.undoOf || job.edits) return undefined
  if (!isTimeOrderedId(job.key)) return uniqueFor
  warnOnce(
    engine,
    task,
    'a job was not made unique, because it has no key and the queue that added it lacks the task; give the add a key',
  )
  return undefined
}

function recurrenceOf(task: Definition, job: Delivery): Verdict['recurrence'] {
  const { schedule } = task
  if (!schedule || task.name !== job.task || task.automatic) return undefined
  if (job.scheduleFrom || job.replayed || job.parent) return undefined
  return { schedule: writeSchedule(schedule), unplanned: 'cron' in schedule || undefined }
}

/** The verdicts on `jobs`, for the next call to carry. */
export async function screen(
  engine: Engine,
  jobs: Delivery[],
  stored: StoredStrikes,
): Promise<Screened> {
  const strikes = readStrikes(stored)
  engine.strikes = strikes
  const verdicts: Verdict[] = []
  for (const job of jobs) {
    const { key, id, edits } = job
    const task = engine.tasks.byName.get(job.task) ?? engine.tasks.fallback
    const args = decodeOrUndefined(job.args)
    const ofTask = task && {
      traits: await screenArguments(engine, task, job, args),
      uniqueFor: uniquenessOf(engine, task, job),
      recurrence: recurrenceOf(task, job),
    }
    verdicts.push({ key, id, edits, ...ofTask, ...judge(strikes, job.task, args) })
  }
  return { revision: strikes.revision, verdicts }
}

/**
 * Screens the waiting jobs that were added without their task's tags, order or unique key, with at most
 * `maxRequests`. `tasks` are those that the store is known to have such jobs of. Returns whether it has screened any.
 */
export async function screenWaiting(
  engine: Engine,
  maxRequests = 8,
  tasks: string[] = [],
): Promise<boolean> {
  const declared = declaredBy(engine)
  const names = [...new Set([...tasks, ...Object.keys(declared ?? {})])]
  if (names.length === 0) return false
  const versions = Object.fromEntries(
    names.flatMap((name) => {
      const task = engine.tasks.byName.get(name)
      return task ? [[name, task.limits.version ?? '']] : []
    }),
  )
  let screened: Screened = { verdicts: [] }
  let hasScreened = false
  for (let sent = 0; sent < maxRequests; sent++) {
    const reply = await engine.store.screen({ ...screened, declared, versions })
    hasScreened ||= screened.verdicts.length > 0
    await planSchedules(engine, reply, 1)
    if (!reply.again || !reply.strikes) break
    screened = await screen(engine, reply.unscreened, reply.strikes)
  }
  return hasScreened
}
