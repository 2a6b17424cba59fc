import type { Engine } from '../../engine/engine.ts'
import type { Claim, RunState } from '../context/state.ts'
import { stepFault } from './faults.ts'
import { Journal } from './journal.ts'
import { Pass, type PassParts, type PassStart, type Stop } from './pass.ts'
import { Trail } from './trail.ts'

/** Why the job can have no steps, if it cannot. */
export function refusalOfSteps({ job, task }: Claim): Error | undefined {
  if (task.batch)
    return stepFault(
      'ValidationError',
      'A batch has no steps. Add its items as children of a job that has.',
    )
  if (task.name !== job.task)
    return stepFault('ValidationError', 'A fallback has no steps. Define the task itself.')
  return undefined
}

/** The passes of one run. There is one, unless middleware calls the task again. */
export class Passes {
  current: Pass | undefined
  readonly journal: Journal
  readonly #parts: PassParts
  #trail: Trail | undefined

  constructor(engine: Engine, claim: Claim, state: RunState) {
    this.journal = new Journal(engine, claim.job.flow ?? { id: claim.job.id })
    this.#parts = { engine, claim, state, journal: this.journal }
  }

  begin({ calledAt, onStopped }: PassStart): Pass {
    const { engine, claim } = this.#parts
    const trails = claim.job.undoOf === undefined ? engine.trails : undefined
    this.#trail = trails && new Trail(trails, `${claim.job.id} ${claim.job.attempt}`)
    const stop = (how: Stop) => {
      const error = 'parking' in how ? this.difference() : undefined
      onStopped(error ? { error } : how)
    }
    this.current = new Pass(this.#parts, { calledAt, onStopped: stop }, this.#trail)
    return this.current
  }

  /** Under a test's `replaySteps`: where this pass has strayed from the one before, if it has. */
  difference(): Error | undefined {
    return this.#trail?.end()
  }
}
