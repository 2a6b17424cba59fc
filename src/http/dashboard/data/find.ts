import * as z from 'zod/mini'
import { Engine } from '../../../engine/engine.ts'
import { readViews } from '../../../queue/status.ts'
import { storedKey } from '../../../store/keys.ts'
import { cleanPasted, trimPasted } from '../../../support/pasted.ts'
import type { Queue } from '../../../types/queue.ts'
import type { Call } from '../../route.ts'

const hasLetters = async (queue: Queue, which: { key: string } | { tag: string }) =>
  (await queue.deadLetters.list({ ...which, limit: 1 })).letters.length > 0

async function isKey(queue: Queue, key: string): Promise<boolean> {
  const jobs = await readViews(Engine.of(queue).current, [storedKey(key)], [])
  return jobs.size > 0 || hasLetters(queue, { key })
}

async function isTag(queue: Queue, tag: string): Promise<boolean> {
  const { jobs, cursor } = await queue.list({ tag, limit: 1 })
  return jobs.length > 0 || cursor !== null || hasLetters(queue, { tag })
}

export const findQuery = () => z.object({ text: z.string() })

/** The key and the tag that were meant. One may really end in a space, so the text is first tried as it is. */
export async function find({ queue, query }: Call<{ text: string }>) {
  const readings = new Set([query.text, trimPasted(query.text), cleanPasted(query.text)])
  for (const text of [...readings].filter(Boolean)) {
    const [key, tag] = await Promise.all([isKey(queue, text), isTag(queue, text)])
    if (key || tag) return { key: key ? text : null, tag: tag ? text : null }
  }
  return { key: null, tag: null }
}
