import * as z from 'zod/mini'
import { Engine } from '../../../engine/engine.ts'
import { summariseTag } from '../../../queue/reports/tag-summary.ts'
import type { Call } from '../../route.ts'

export const tagQuery = () => z.object({ tag: z.string() })

export const tag = ({ queue, query }: Call<{ tag: string }>) =>
  summariseTag(Engine.of(queue).current, query.tag)
