// The pages that this process has read, so that a job which parks often does not read them each time.
//
// A flush or a failover can put other text under a page's key. So a pass that has read pages saves a
// random stamp with a step. A flow that has the stamp has grown from the one that the pass read.
import type { ListName } from '../../store/flow.ts'

export type Pages = Record<ListName, string[]>

export interface StampedPages {
  stamp: string
  pages: Pages
}

/** In characters. It has room for the largest flow, and a Worker has 128 MB. */
const MAX_SIZE = 12_000_000
const MAX_FLOWS = 1000

/** Least recently kept first. */
const kept = new Map<string, StampedPages & { size: number }>()
let total = 0

export function cachedPages(flow: string): StampedPages | undefined {
  return kept.get(flow)
}

export function forgetPages(flow: string): void {
  total -= kept.get(flow)?.size ?? 0
  kept.delete(flow)
}

export function keepPages(flow: string, { stamp, pages }: StampedPages): void {
  forgetPages(flow)
  const size = Object.values(pages)
    .flat()
    .reduce((sum, page) => sum + page.length, 0)
  if (size > MAX_SIZE) return
  kept.set(flow, { stamp, pages, size })
  total += size
  for (const oldest of kept.keys()) {
    if (total <= MAX_SIZE && kept.size <= MAX_FLOWS) return
    forgetPages(oldest)
  }
}
