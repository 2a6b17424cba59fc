// The routes that only the page calls. They are cut to its needs, and are no part of the interface.
import * as z from 'zod/mini'
import { Engine } from '../../engine/engine.ts'
import { ValidationError } from '../../errors.ts'
import { namesOf, readLetters } from '../../queue/letter-views.ts'
import { listChildren } from '../../queue/reports/children.ts'
import { bucketsOfJob } from '../../queue/reports/job-buckets.ts'
import { meanRunTime } from '../../queue/reports/task-figures.ts'
import { readQueue } from '../../queue/snapshot.ts'
import { decodeOrUndefined } from '../../store/codec.ts'
import { unescapeText } from '../../store/keys.ts'
import { readError } from '../../store/outcome.ts'
import { checkInteger } from '../../support/check.ts'
import { job } from '../requests.ts'
import type { Call } from '../route.ts'

/** The snapshot that is polled: no schedules, and of a task only what is shown and is not zero. */
export async function summary({ queue, request }: Call) {
  const ages = request.url.endsWith('?ages')
  const { snapshot, stats, oldestReady } = await readQueue(Engine.of(queue).current, { ages })
  const tasks = snapshot.tasks.map(({ name, counts, totals, unknown }) => {
    const { succeeded, failed } = totals
    const retrying = stats.get(name)?.retrying
    const figures = Object.entries({ ...counts, retrying, succeeded, failed, unknown })
    const dueAt = oldestReady.get(name)
    const waited = dueAt && snapshot.now.getTime() - dueAt.getTime()
    const runTime = meanRunTime(stats.get(name))
    return { name, ...Object.fromEntries(figures.filter(([, value]) => value)), runTime, waited }
  })
  return { ...snapshot, tasks, schedules: [] }
}

export const keyQuery = () => z.object({ key: z.string() })

/** By key, since arguments that had been through JSON might pick another bucket. */
export async function limits({ queue, query }: Call<{ key: string }>) {
  const status = await queue.get(query.key)
  if (status?.state !== 'queued') return { reason: null, buckets: [] }
  return { reason: status.reason, buckets: await bucketsOfJob(Engine.of(queue).current, status) }
}

export function childrenQuery() {
  const text = z.optional(z.string())
  return z.object({ key: z.string(), step: text, state: text, cursor: text, limit: text })
}

export function children({ queue, query }: Call<z.infer<ReturnType<typeof childrenQuery>>>) {
  const limit = checkInteger('limit', Number(query.limit ?? 50), 1, 50)
  return listChildren(Engine.of(queue).current, { ...query, limit })
}

export const idsQuery = () => z.object({ ids: z.string() })

/** A page of one group's rows. */
export async function letters({ queue, query }: Call<{ ids: string }>) {
  if (!/^[a-z]\d{1,16}(,[a-z]\d{1,16}){0,49}$/.test(query.ids)) {
    throw new ValidationError('ids', 'must be 1 to 50 ids of dead letters, with commas between.')
  }
  const rows = await readLetters(Engine.of(queue).current, query.ids.split(','), [
    'args',
    'outcome',
  ])
  return {
    letters: rows.map(({ id, key, task, args, outcome, failedAt, forgets }) => {
      const { name, message } = readError(outcome)
      const shown = { key: unescapeText(key), args: decodeOrUndefined(args) }
      return {
        id,
        task,
        ...shown,
        error: { name, message },
        failedAt: new Date(failedAt),
        forgets: namesOf(forgets),
      }
    }),
  }
}

export function oneJob() {
  const { task, args, key, delay } = job().shape
  return z.strictObject({ task, args, key, delay })
}

/** Less than `POST /jobs`: a cookie adds no batch, and no schedule that would outlive it. */
export function add({ queue, body }: Call<unknown, z.infer<ReturnType<typeof oneJob>>>) {
  const { task, args, ...options } = body
  return queue.add(task, args, options)
}
