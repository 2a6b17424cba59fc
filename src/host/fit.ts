import type { Definition } from '../tasks/task.ts'

/** Requests that a worker keeps for its last exchange and one resend of it. */
export const FINAL_REQUESTS = 2
/** Requests that it keeps for heartbeats, which it spaces out to make them last. */
export const HEARTBEAT_REQUESTS = 3

/** The part of an invocation's time that is kept for recording endings. */
export function endingMargin(budget: number): number {
  return Math.min(2000, budget / 10)
}

/** The subrequests that one job takes from a worker: its own, and one to record its ending. */
export function subrequestsOf(task: Pick<Definition, 'subrequests'>): number {
  return task.subrequests + 1
}

/** Whether a fresh worker invocation with these limits could run the task. */
export function fitsInvocation(
  task: Pick<Definition, 'timeout' | 'subrequests'>,
  budget: number,
  subrequests = Infinity,
): boolean {
  const spare = subrequests - 1 - FINAL_REQUESTS - HEARTBEAT_REQUESTS
  return task.timeout + endingMargin(budget) <= budget && subrequestsOf(task) <= spare
}
