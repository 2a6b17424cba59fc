import type * as z from 'zod/mini'
import { checkName } from '../../../support/check.ts'
import type { publication } from '../../requests.ts'
import type { Call } from '../../route.ts'

/** As `POST /messages`, which takes only the secret. A cookie may already add and cancel any job. */
export async function publish({
  queue,
  body,
}: Call<unknown, z.infer<ReturnType<typeof publication>>>) {
  const { name, data, ...options } = body
  return { outcome: await queue.publish(checkName('name', name), data, options) }
}
