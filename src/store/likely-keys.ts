// The keys that a call is likely to need, which the store reads with one command.
import type { Submission } from './protocol.ts'

export const jobKeys = (jobs: readonly { key: string }[]) => jobs.map((job) => `j:${job.key}`)
export const letterKeys = (ids: readonly string[] = []) => ids.map((id) => `d:${id}`)
export const taskKeys = (names: Iterable<string>) => [...new Set(names)].map((name) => `t:${name}`)

/** See lua/lanes/groups.lua. */
export const groupKeys = (jobs: readonly Pick<Submission, 'task' | 'group'>[]) =>
  new Set(jobs.flatMap(({ task, group }) => (group === undefined ? [] : `g:${task}|${group}`)))

/** See lua/jobs/tags.lua and lua/jobs/lines.lua. */
export function traitKeys({ tags, taskTags, order }: Omit<Submission, 'key' | 'args'>): string[] {
  if (!tags && !taskTags && !order) return []
  const keys = [tags, taskTags].flatMap((list) => list?.split('|') ?? []).map((tag) => `tag:${tag}`)
  return order ? [...keys, `o:${order}`, 'following'] : keys
}

/** What a change to a job's state may touch. */
export const FOR_CHANGES = [
  'lanes',
  'workers',
  'strikes',
  'i:timers',
  'i:unplanned',
  'i:schedules',
  'i:finished',
]
/** These exist only while they have something to hold. */
export const OF_FORMAT_3 = ['declared', 'undoing', 'following']
export const FOR_EXCHANGES = [
  ...['lanes', 'workers', 'strikes', 'throughput'],
  ...['i:timers', 'i:openings', 'i:unplanned', 'i:finished', 'i:dead', 'i:litter'],
]

export function isTimedOrLimited(job: Submission): boolean {
  const { delay, at, schedule, debounce, cooldowns, verdict, replace, expiresIn } = job
  return Boolean(
    delay || at || schedule || debounce || cooldowns || verdict || replace || expiresIn,
  )
}
