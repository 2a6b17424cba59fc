// The parts of a job's flow that its status leaves out. See lua/flows.
import type { Engine } from '../../engine/engine.ts'
import { linesOf, type PagedList, pageKeys, type StoredFlow } from '../../store/flow.ts'
import { items, type List } from '../../store/protocol.ts'
import { LoopGuard } from '../../support/loop-guard.ts'

export interface StoredMessage {
  name: string
  data: string
  at: number
}

/** A record that has gone or is damaged reads as empty, as it does to the store. */
function parse<Fields>(text = ''): Partial<Fields> {
  try {
    return JSON.parse(text) ?? {}
  } catch {
    return {}
  }
}

/** The flow's own record and, if `withMail`, its unread messages in order of arrival. */
export async function readFlow(engine: Engine, id: string, withMail = false) {
  const keys = withMail ? [`flow:${id}`, `flow:${id}:mail`] : [`flow:${id}`]
  const [flow, mail] = items(await engine.store.readPages(keys))
  return {
    flow: parse<StoredFlow>(flow),
    unread: items(parse<{ unread: List<StoredMessage> }>(mail).unread ?? []),
  }
}

/** The lines that say how each child ended. One request reads about a megabyte of them. */
export async function readChildEnds(engine: Engine, id: string, ends: PagedList) {
  const guard = new LoopGuard(engine.clock, "reading children's ends")
  const pages: string[] = []
  for (const cut of [...items(ends.cuts ?? []), ends.pages]) {
    if (cut <= pages.length) continue
    pages.push(...items(await engine.store.readPages(pageKeys(id, 'e', pages.length, cut))))
    await guard.reached(pages.length)
  }
  return linesOf(pages.join('') + ends.tail)
}
