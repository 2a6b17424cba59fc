// `ctx.step`.

import { ValidationError } from '../../errors.ts'
import type { Spec } from '../../jobs/submission.ts'
import { checkFlag, checkFunction, checkOptions, refuse } from '../../support/check.ts'
import type { AddOptions } from '../../types/job.ts'
import type { Step, StepContext, StepKind, StepOptions } from '../../types/steps.ts'
import { currentAttempt } from '../context/state.ts'
import { labelOf, stepFault } from './faults.ts'
import { addStep, CHILD_OPTIONS, childrenStep } from './job-steps.ts'
import type { Behaviour, Pass } from './pass.ts'
import { runStep } from './run-step.ts'
import { messageStep, sleepStep } from './wait-steps.ts'

const MAX_NAME = 200

function checkStepName(name: unknown): void {
  if (typeof name !== 'string' || name === '' || name.length > MAX_NAME || !name.isWellFormed())
    refuse('name', `a text of 1 to ${MAX_NAME} characters`, name)
}

/** `passOf` gives the pass that is under way, or throws if the job can have no steps. */
export function createStep(passOf: () => Pass): Step {
  const define =
    <Rest extends unknown[]>(
      kind: StepKind,
      behave: (pass: Pass, ...rest: Rest) => Behaviour<unknown>,
    ) =>
    (name: string, ...rest: Rest): Promise<unknown> => {
      const pass = passOf()
      try {
        checkStepName(name)
        if (currentAttempt.value?.state === pass.state)
          throw new ValidationError(
            'it',
            'was called inside another step. Call it before or after that one.',
          )
        return pass.reach(kind, name, behave(pass, ...rest))
      } catch (error) {
        if (!(error instanceof ValidationError)) throw error
        const which = error.field === 'name' ? `step.${kind}` : labelOf(name)
        throw stepFault(error.name, `${which}: ${error.message}`)
      }
    }
  return {
    run: define('run', (pass, fn: (step: StepContext) => unknown, options: StepOptions = {}) => {
      checkFunction('fn', fn)
      return runStep(pass, fn, options)
    }),
    sleep: define('sleep', sleepStep),
    waitFor: define('waitFor', messageStep),
    call: define('call', (pass, task: unknown, args: unknown, options: AddOptions = {}) => {
      checkOptions('options', options, CHILD_OPTIONS)
      const { advance, read } = childrenStep(pass, [{ ...options, task, args }], false)
      return { advance, read: async (entry) => (await read(entry))[0] }
    }),
    all: define('all', (pass, jobs: Spec[], options: { settle?: boolean } = {}) => {
      checkOptions('options', options, ['settle'])
      return childrenStep(pass, jobs, checkFlag('settle', options.settle, false))
    }),
    add: define('add', (pass, task: unknown, args: unknown, options: AddOptions = {}) =>
      addStep(pass, task, args, options),
    ),
    // The types of arguments and results are known only to the definitions.
  } as Step
}
