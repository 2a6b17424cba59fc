// The pass that a job gets after it has ended badly. Its function runs again, with saved steps
// answering and no other starting, which is how the pass comes by the `undo` functions. Those then run,
// newest first, each as a step of its own. See store/lua/transitions/undoing.lua.
import { nameOfStep, undoId } from '../../store/flow.ts'
import type { StepContext, StepOptions } from '../../types/steps.ts'
import { logOf } from '../context/log.ts'
import { trunk } from './branch.ts'
import { labelOf, stepFault } from './faults.ts'
import type { Pass } from './pass.ts'
import type { Reached } from './reached.ts'
import { runStep } from './run-step.ts'

export type UndoFunction = (result: unknown, step: StepContext) => unknown

/** What a kind of step offers for undoing one of its steps. */
export interface Undo {
  run(step: Reached, context: StepContext): unknown
  /** Its attempts, timeout and subrequests. */
  options: StepOptions
}

function unreached(id: string): never {
  const message = `${labelOf(nameOfStep(id).name)} had an undo when it began, and the task's code no longer reaches it with one. Undo it by hand, or deploy code that does and replay this letter.`
  throw stepFault('StepChangedError', message)
}

/** Resolves when every undo has succeeded or failed for good. */
export async function undoSteps(pass: Pass, callTask: () => unknown): Promise<void> {
  const { journal } = pass
  const failed = journal.failedUndos.toReversed()
  // One that has succeeded answers as any saved step does, and needs no function.
  const undos = [...journal.marks].filter((id) => !failed.includes(id))
  const found = new Map<string, Reached>()
  let hasEnded = false
  const replayed = pass.replay({
    onCall: (step) => step.behaviour.undo && found.set(undoId(step.id), step),
    onDoubt: (step) => found.delete(undoId(step.id)),
    isEnough: () => hasEnded || undos.every((id) => found.has(id) || journal.entries.has(id)),
  })
  // It is expected to throw again what it threw before.
  const end = () => {
    hasEnded = true
    pass.nudge()
  }
  trunk.tickworkTask(callTask).then(end, end)
  await replayed

  for (const id of undos.toReversed()) {
    const step = found.get(id)
    const undo = step?.behaviour.undo
    const run = async (context: StepContext) => {
      await (step && undo ? undo.run(step, context) : unreached(id))
    }
    // A failure is saved as a dead letter, and the others still run.
    await pass.reachUndo(id, runStep(pass, run, undo?.options ?? {})).catch(() => failed.push(id))
  }
  if (failed.length === 0) logOf(pass.state).info('job undone')
  else
    logOf(pass.state).warn('job not wholly undone', {
      steps: failed.map((id) => nameOfStep(id).name),
    })
}
