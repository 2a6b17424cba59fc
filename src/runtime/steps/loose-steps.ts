// Warnings of steps whose work was not done, because the task did not wait for them.
import { logOf } from '../context/log.ts'
import type { RunState } from '../context/state.ts'
import type { Reached } from './reached.ts'

const MAX_NAMES = 20

/** An unawaited `run` or `add` is finished all the same, and an unawaited wait holds nothing up. */
function losesWork({ kind, isAwaited, isHeeded }: Reached): boolean {
  return !isHeeded && (isAwaited || kind === 'call' || kind === 'all')
}

/** `left` are the steps that had no outcome when the task returned. */
export function warnOfLooseSteps(state: RunState, left: Reached[]): void {
  const names = new Set(left.filter(losesWork).map(({ name }) => name))
  if (names.size === 0) return
  logOf(state).warn(
    'the task returned without awaiting these steps, so their children and the code after them did not run; await them, with Promise.all in place of forEach',
    { steps: [...names].slice(0, MAX_NAMES) },
  )
}

export function warnOfStepAfterReturn(state: RunState, name: string): void {
  logOf(state).warn(
    'a step was called after its task had returned, and did not run; await the code that calls it',
    { step: name },
  )
}

export function warnOfStepAfterParking(state: RunState, name: string): void {
  logOf(state).warn(
    'a step was called after its job had parked, and runs only on a later pass; move what its branch awaits first into a step.run',
    { step: name },
  )
}
