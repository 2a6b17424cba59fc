import * as z from 'zod/mini'
import { Engine } from '../../../engine/engine.ts'
import { listChildren } from '../../../queue/reports/children.ts'
import { listFailedChildren } from '../../../queue/reports/failed-children.ts'
import { bucketsOfJob } from '../../../queue/reports/job-buckets.ts'
import { getDetail } from '../../../queue/reports/job-detail.ts'
import { checkInteger } from '../../../support/check.ts'
import * as requests from '../../requests.ts'
import type { Call } from '../../route.ts'

export const keyQuery = () => z.object({ key: z.string() })

/** Its limits are found here, since arguments that had been through JSON might pick another bucket. */
export async function job({ queue, query }: Call<{ key: string }>) {
  const engine = Engine.of(queue).current
  const detail = await getDetail(engine, query.key)
  const buckets = detail?.state === 'queued' ? await bucketsOfJob(engine, detail) : []
  return { job: detail && { ...detail, buckets } }
}

export function childrenQuery() {
  const text = z.optional(z.string())
  return z.object({ key: z.string(), step: text, state: text, cursor: text, limit: text })
}

export function children({ queue, query }: Call<z.infer<ReturnType<typeof childrenQuery>>>) {
  const limit = checkInteger('limit', Number(query.limit ?? 50), 1, 50)
  return listChildren(Engine.of(queue).current, { ...query, limit })
}

export async function failedChildren({ queue, query }: Call<{ key: string }>) {
  return { steps: await listFailedChildren(Engine.of(queue).current, query.key) }
}

export function oneJob() {
  const { task, args, key, delay } = requests.job().shape
  return z.strictObject({ task, args, key, delay })
}

/** Less than `POST /jobs`: a cookie adds no batch, and no schedule that would outlive it. */
export function add({ queue, body }: Call<unknown, z.infer<ReturnType<typeof oneJob>>>) {
  const { task, args, ...options } = body
  return queue.add(task, args, options)
}
