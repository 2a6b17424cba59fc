import type { StreamEvent } from '../types/job.ts'

/** Returns a new list, so that one which has been given out never changes. */
export function applyEvents(before: unknown[], events: StreamEvent[]): unknown[] {
  const chunks = [...before]
  for (const event of events) {
    if ('rewind' in event) chunks.length = event.rewind
    else chunks.push(event.chunk)
  }
  return chunks
}
