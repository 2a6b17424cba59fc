// What an adapter needs of `ctx.step` when another library's loop stands between the task and its steps.
import type { Step } from '../types/steps.ts'
import { Ambient } from './ambient.ts'

/** A stretch of code whose steps are kept apart from all others. */
export interface StepScope {
  /** Goes before the names of its steps, after that of the scope around it. */
  name?: string
  /** Hears each call of a step. If it returns true, the step does not begin and its promise never settles. */
  diverts?(): boolean
}

/** The adapter may come from another copy of the package than the worker. */
const CONTROLS = Symbol.for('tickwork.step-controls')

const current = new Ambient<{ owner: StepControls; scope: StepScope }>()

export class StepControls {
  /** Ends the run with `error`, whoever catches it. Returns false if the caller must throw it instead. */
  readonly fail: (error: unknown) => boolean

  constructor(fail: StepControls['fail']) {
    this.fail = fail
  }

  static of(step: unknown): StepControls | undefined {
    return (step as { [CONTROLS]?: StepControls } | undefined)?.[CONTROLS]
  }

  attachTo(step: Step): Step {
    return Object.assign(step, { [CONTROLS]: this })
  }

  /** The scope that the caller is in. A run does not inherit that of the run which set it off. */
  get scope(): StepScope | undefined {
    const found = current.value
    return found?.owner === this ? found.scope : undefined
  }

  within<R>(scope: StepScope, body: () => R): R {
    const outer = this.scope
    const name = [outer?.name, scope.name].filter(Boolean).join('/')
    const diverts = scope.diverts ?? outer?.diverts
    return current.with({ owner: this, scope: { name, diverts } }, body)
  }
}
