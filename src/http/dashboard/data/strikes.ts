import * as z from 'zod/mini'
import { Engine } from '../../../engine/engine.ts'
import { previewStrike, withHeldJobs } from '../../../queue/reports/strike-reach.ts'
import type { StrikeRule } from '../../../types/operations.ts'
import { strike } from '../../requests.ts'
import type { Call } from '../../route.ts'

export async function strikes({ queue }: Call) {
  return { strikes: await withHeldJobs(Engine.of(queue).current, await queue.snapshot()) }
}

export const supposedStrike = () =>
  z.strictObject({ rule: strike(), asText: z.optional(z.string()) })

export function strikePreview({
  queue,
  body,
}: Call<unknown, z.infer<ReturnType<typeof supposedStrike>>>) {
  return previewStrike(Engine.of(queue).current, body.rule as StrikeRule, body.asText)
}
