// Changes a job that waits.
import type { Engine } from '../engine/engine.ts'
import { ValidationError } from '../errors.ts'
import { planSchedules } from '../jobs/planning.ts'
import { parsePriority, parseTiming, prepare } from '../jobs/submission.ts'
import { storedKey } from '../store/keys.ts'
import type { Update } from '../store/protocol.ts'
import { checkOptions } from '../support/check.ts'
import { intervalOf, parseSchedule, writeSchedule } from '../tasks/schedule.ts'
import { judge, readStrikes } from '../tasks/strike-rule.ts'
import type { JobChanges } from '../types/job.ts'
import { checkCosts } from './costs.ts'
import { withKick } from './kick.ts'
import { readViews } from './status.ts'

const CHANGES = ['args', 'delay', 'at', 'priority', 'every', 'cron']
/** The job's task, its plan or the strikes may change under a call, but not again and again. */
const MAX_TRIES = 5

const REFUSED = {
  child: 'has a schedule, which a child cannot have. Give it to the parent.',
  automatic:
    "has a schedule, but this job follows its task's, which starts by itself. Change that in the code.",
}

/** New arguments are checked as an add's are, by the task that the job turns out to have. */
async function argumentsFor(
  engine: Engine,
  key: string,
  args: unknown,
): Promise<Partial<Update> | undefined> {
  const view = (await readViews(engine, [key], [])).get(key)
  if (view?.state !== 'scheduled' && view?.state !== 'queued') return undefined
  const job = await prepare(engine, view.task, args, {}, engine.clock.now(), false)
  await checkCosts(engine, [job])
  const { submission } = job
  submission.verdict = judge(engine.strikes, view.task, args)
  return { submission, task: view.task, strikeRevision: engine.strikes.revision }
}

async function send(engine: Engine, update: Update, given?: { args: unknown }): Promise<boolean> {
  for (let tries = 0; tries < MAX_TRIES; tries++) {
    const withArguments = given ? await argumentsFor(engine, update.key, given.args) : {}
    if (!withArguments) return false
    const reply = await withKick(engine, (kick) =>
      engine.store.update({ ...update, ...withArguments, kick }),
    )
    if (reply.refused) throw new ValidationError('changes', REFUSED[reply.refused])
    if (reply.strikes) engine.strikes = readStrikes(reply.strikes)
    await planSchedules(engine, reply)
    if (!reply.again) return reply.updated === true
  }
  return false
}

export async function update(engine: Engine, key: string, changes: JobChanges): Promise<boolean> {
  checkOptions('changes', changes, CHANGES)
  const { args, delay, at, priority } = changes
  const schedule = parseSchedule(changes)
  if (schedule && (delay ?? at) !== undefined) {
    throw new ValidationError('changes', 'has both a schedule and a time. Give one in each call.')
  }
  if ([args, delay, at, priority, schedule].every((change) => change === undefined)) {
    throw new ValidationError('changes', `is empty. Give at least one of ${CHANGES.join(', ')}.`)
  }
  const update = {
    key: storedKey(key),
    ...parseTiming(changes),
    priority: parsePriority(priority),
    recurrence: schedule && { schedule: writeSchedule(schedule), every: intervalOf(schedule) },
  }
  return send(engine, update, args === undefined ? undefined : { args })
}

export async function promote(engine: Engine, key: string): Promise<boolean> {
  return send(engine, { key: storedKey(key), promote: true })
}
