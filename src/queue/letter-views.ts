// The reads of dead letters that may take more than one request.

import type { Engine } from '../engine/engine.ts'
import { nameOfStep } from '../store/flow.ts'
import { items, type LetterView, type ValueField } from '../store/protocol.ts'
import type { Store } from '../store/store.ts'
import { LoopGuard } from '../support/loop-guard.ts'
import { readQueue } from './snapshot.ts'

/** A call that answers `again` has indexed at least this many letters by key. */
const INDEXED_PER_CALL = 100

/** The letters that exist among `ids`, in their order. One reply holds only as many as fit. */
export async function readLetters(
  engine: Engine,
  ids: string[],
  fields: ValueField[],
): Promise<LetterView[]> {
  const guard = new LoopGuard(engine.clock, 'reading dead letters')
  const letters: LetterView[] = []
  for (let left = ids; left.length > 0; await guard.reached(left.length)) {
    const views = items((await engine.store.listLetters({ ids: left, fields })).letters)
    letters.push(...views)
    const last = views.at(-1)
    left = last ? left.slice(left.indexOf(last.id) + 1) : []
  }
  return letters
}

/** A page of letters. After an upgrade from format 1, one by key first has them all indexed. */
export async function readLetterPage(
  engine: Engine,
  request: Parameters<Store['listLetters']>[0],
): ReturnType<Store['listLetters']> {
  let reply = await engine.store.listLetters(request)
  if (!reply.again) return reply
  // The reply does not say how far the indexing has come, but it ends with the letters.
  const needed = Math.ceil((await readQueue(engine)).snapshot.counts.dead / INDEXED_PER_CALL)
  const guard = new LoopGuard(engine.clock, 'indexing dead letters by key')
  for (let calls = 0; reply.again; calls++) {
    await guard.reached(Math.min(calls, needed))
    reply = await engine.store.listLetters(request)
  }
  return reply
}

/** The names of the steps that a letter's replay forgets. */
export const namesOf = (ids: string[] = []) => ids.map((id) => nameOfStep(id).name)
