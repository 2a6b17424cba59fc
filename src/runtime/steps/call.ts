import type { Site } from './branch.ts'
import { labelOf, stepFault } from './faults.ts'
import type { Origin } from './note.ts'

/** Calls with nothing but microtasks between them, whose order is the same on every pass. */
export interface Burst {
  /** As in `Origin`. Absent if the task's start or a step's outcome set it off. */
  late?: number
  /** If a step's outcome set it off, the burst in which that step was called. */
  cause?: Burst | undefined
}

/** One call of a step, as a pass compares it with the saved ones. */
export interface Call extends Origin {
  id: string
  name: string
  burst: Burst
  /** The id of the burst's first call of the name. Its saved origin stands for the others. */
  leader: string
  /** Known if the call is late, and the job has had a pass before. */
  site: Site | undefined
}

export function mixedUp(name: string): Error {
  const message = `${labelOf(name)} is called by parallel branches whose order can change from pass to pass, so one could get another's result. Give each branch's step a name of its own, such as one with its item's id.`
  return stepFault('StepChangedError', message)
}
