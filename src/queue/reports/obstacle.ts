// What will keep a scheduled job from running at its time. The dashboard's page shares this file.
import { matches, type Rule } from '../../tasks/strike-rule.ts'

/** A strike drops or holds the job, the queue is paused, or the deployment lacks the task. */
export type Obstacle = 'dropped' | 'held' | 'paused' | 'unknown-task'

interface QueueState {
  paused: boolean
  strikes: Rule[]
  tasks: { name: string; unknown?: boolean | null }[]
}

/** The store gives a job such a reason only once the job is due. */
export function obstacleTo(task: string, args: unknown, queue: QueueState): Obstacle | null {
  const rules = queue.strikes.filter((rule) => matches(rule, task, args))
  if (rules.length > 0) return rules.some(({ drop }) => drop) ? 'dropped' : 'held'
  if (queue.paused) return 'paused'
  return queue.tasks.some(({ name, unknown }) => name === task && unknown) ? 'unknown-task' : null
}

/** Each completes "It is scheduled, but". */
export const OBSTACLES: Record<Obstacle, string> = {
  dropped: 'a strike will drop it',
  held: 'a strike will hold it',
  paused: 'the queue is paused',
  'unknown-task': 'the deployment lacks its task',
}
