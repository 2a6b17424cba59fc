import type { TaskStats } from '../snapshot.ts'

/** In milliseconds, over every run since the queue was created. Null before the first. */
export function meanRunTime(stats: TaskStats = {}): number | null {
  let runs = 0
  for (const [name, count = 0] of Object.entries(stats)) {
    if (/^duration:(\d|Inf)/.test(name)) runs += count
  }
  return runs > 0 ? Math.round((stats['duration:sum'] ?? 0) / runs) : null
}
