// `ctx.step`.

import { ADD_OPTIONS, type Spec } from '../../jobs/submission.ts'
import { checkFlag, checkFunction, checkOptions, refuse } from '../../support/check.ts'
import { StepControls } from '../../support/step-controls.ts'
import type { AddOptions } from '../../types/job.ts'
import type { Step, StepContext, StepKind, StepOptions } from '../../types/steps.ts'
import type { RunState } from '../context/state.ts'
import { IN_SCOPE } from './branch.ts'
import { asFault, labelOf, stepFault } from './faults.ts'
import { copyJob, copyJobs, take } from './given.ts'
import { addStep, CHILD_FIELDS, CHILD_OPTIONS, childrenStep, undoOfCall } from './job-steps.ts'
import type { Pass } from './pass.ts'
import type { Behaviour } from './reached.ts'
import { runStep } from './run-step.ts'
import type { UndoFunction } from './undos.ts'
import { messageStep, sleepStep } from './wait-steps.ts'

const MAX_NAME = 200

type CallOptions = AddOptions & { undo?: UndoFunction }

/** The run that a `ctx.step` belongs to. */
export interface StepOwner {
  readonly state: RunState
  /** The pass that is under way. There is none if the task has ended, and it throws for a misuse. */
  enterPass(name: string): Pass | undefined
  /** Fails the job, whether or not the task catches the error. */
  fail(error: unknown): void
  /** The same, without waiting for the task to return. In an undo pass it does nothing, and returns false. */
  stop(error: unknown): boolean
}

/** @throws the fault of a call that no step could make. */
export function checkCall(kind: StepKind, name: unknown, isInsideStep: boolean): void {
  try {
    if (typeof name !== 'string' || name === '' || name.length > MAX_NAME || !name.isWellFormed())
      refuse('name', `a text of 1 to ${MAX_NAME} characters`, name)
  } catch (error) {
    throw stepFault('ValidationError', `step.${kind}: ${(error as Error).message}`)
  }
  if (!isInsideStep) return
  const message = `${labelOf(name)}: it was called inside another step. Call it before or after that one.`
  throw stepFault('ValidationError', message)
}

export function createStep(owner: StepOwner): Step {
  const controls = new StepControls(owner.stop)
  const define =
    <Rest extends unknown[]>(
      kind: StepKind,
      behave: (pass: Pass, name: string, ...rest: Rest) => Behaviour<unknown>,
    ) =>
    (name: string, ...rest: Rest): Promise<unknown> => {
      const { attempt } = owner.state
      const { scope } = controls
      if (scope?.diverts?.()) return new Promise(() => {})
      try {
        checkCall(kind, name, attempt !== undefined)
        if (scope?.name) name = `${scope.name}/${name}`
        const pass = owner.enterPass(name)
        if (!pass) return new Promise(() => {})
        return pass.reach(kind, name, behave(pass, name, ...rest), scope && IN_SCOPE)
      } catch (error) {
        const fault = asFault({ name }, error)
        if (attempt) attempt.isMisused = true
        owner.fail(fault)
        throw fault
      }
    }
  /** Copying many children on every pass would be wasted on a step that has ended. */
  const children = (pass: Pass, name: string, copy: () => Spec[]) =>
    pass.hasEnded(name) ? copy : take(copy)
  return controls.attachTo({
    run: define('run', (pass, _, fn: (step: StepContext) => unknown, options: StepOptions = {}) =>
      runStep(pass, fn, options),
    ),
    sleep: define('sleep', (pass, _, until: unknown) => sleepStep(pass, until)),
    waitFor: define('waitFor', (pass, _, messages: unknown, options?: { timeout?: unknown }) =>
      messageStep(pass, messages, options),
    ),
    call: define('call', (pass, name, task: unknown, args: unknown, all: CallOptions = {}) => {
      const { undo, ...options } = all ?? {}
      const given = children(pass, name, () => {
        checkOptions('options', all, [...CHILD_OPTIONS, 'undo'])
        if (undo !== undefined) checkFunction('undo', undo)
        return copyJobs([{ ...options, task, args }], CHILD_FIELDS)
      })
      const { advance, read } = childrenStep(pass, given, false)
      return {
        advance,
        read: async (entry) => (await read(entry))[0],
        undo: typeof undo === 'function' ? undoOfCall(pass, undo) : undefined,
      }
    }),
    all: define('all', (pass, name, jobs: Spec[], options: { settle?: boolean } = {}) => {
      checkOptions('options', options, ['settle'])
      const given = children(pass, name, () => copyJobs(jobs, CHILD_FIELDS))
      return childrenStep(pass, given, checkFlag('settle', options.settle, false))
    }),
    add: define('add', (pass, _, task: unknown, args: unknown, options: AddOptions = {}) => {
      const given = take(() => {
        checkOptions('options', options, ADD_OPTIONS)
        return copyJob({ ...options, task, args })
      })
      return addStep(pass, given)
    }),
    // The types of arguments and results are known only to the definitions.
  } as Step)
}
