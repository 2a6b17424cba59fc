// `ctx.progress` and `ctx.repeat`. What a step does through them is saved as its effects, which a
// later pass applies in place of the step's function.
import { decodeValue, encodeValue } from '../../store/codec.ts'
import { refuse } from '../../support/check.ts'
import { describeError } from '../../support/describe-error.ts'
import { truncate } from '../../support/text.ts'
import { parseDuration, parseTime } from '../../support/time.ts'
import type { TaskContext } from '../../types/context.ts'
import type { JobProgress } from '../../types/job.ts'
import type { Repeat } from '../rescheduling.ts'
import { logOf } from './log.ts'
import type { RunState, StepAttempt } from './state.ts'

const MAX_MESSAGE = 500

export interface Effects {
  /** `current` is what the step added. */
  progress?: Partial<JobProgress>
  /** `args` are encoded. */
  repeat?: Omit<Repeat, 'args'> & { args?: string }
}

/** Adds `current` to the run's progress, and sets the rest. */
export function changeProgress(state: RunState, change: Partial<JobProgress>): void {
  if (!state.hasNewProgress) {
    state.hasNewProgress = true
    state.surroundings.onProgress()
  }
  state.progress ??= { current: 0, total: null, message: null }
  const current = state.progress.current + (change.current ?? 0)
  Object.assign(state.progress, change, { current })
}

/** With `isCounted`, the step ran in this run, whose progress has what it added. */
export function applyEffects(state: RunState, effects: Effects, isCounted: boolean): void {
  const { progress, repeat } = effects
  if (progress) changeProgress(state, isCounted ? { ...progress, current: 0 } : progress)
  if (!repeat) return
  const { args, ...timing } = repeat
  state.repeat = { ...state.repeat, ...timing }
  if (args !== undefined) state.repeat.args = { value: decodeValue('args', args) }
}

function checkAmount(field: string, amount: number): number {
  return Number.isFinite(amount) && amount >= 0
    ? amount
    : refuse(field, 'a number from 0 up', amount)
}

export function progressOf(state: RunState): TaskContext['progress'] {
  const change = (progress: Partial<JobProgress>) => {
    const { attempt } = state
    if (attempt?.endedAs === 'failed') return
    changeProgress(state, progress)
    if (!attempt || attempt.endedAs) return
    const before = attempt.effects?.progress
    const current = (before?.current ?? 0) + (progress.current ?? 0)
    attempt.effects = { ...attempt.effects, progress: { ...before, ...progress, current } }
  }
  return {
    setTotal: (total) => change({ total: checkAmount('total', total) }),
    increment: (amount = 1) => change({ current: checkAmount('amount', amount) }),
    setMessage: (message) =>
      change({ message: message == null ? null : truncate(String(message), MAX_MESSAGE) }),
  }
}

/** Inside a step, a change takes effect with the step's outcome. */
export function repeatOf(state: RunState): TaskContext['repeat'] {
  const isInStep = (attempt: StepAttempt | undefined): attempt is StepAttempt =>
    attempt !== undefined && attempt.endedAs !== 'completed'
  const setInStep = (attempt: StepAttempt, change: Effects['repeat']) => {
    if (attempt.endedAs) return
    attempt.effects = { ...attempt.effects, repeat: { ...attempt.effects?.repeat, ...change } }
  }
  const set = (change: Omit<Repeat, 'args'>) => {
    if (isInStep(state.attempt)) setInStep(state.attempt, change)
    else state.repeat = { ...state.repeat, ...change }
  }
  return {
    stop: () => set({ stop: true }),
    after: (delay) => set({ stop: false, when: { after: parseDuration('delay', delay) } }),
    at: (time) => set({ stop: false, when: { at: parseTime('time', time) } }),
    withArgs(value) {
      try {
        if (isInStep(state.attempt)) setInStep(state.attempt, { args: encodeValue('args', value) })
        else state.repeat = { ...state.repeat, args: { value } }
      } catch (error) {
        warnOfRefusedArguments(state, error)
      }
    },
  }
}

export function warnOfRefusedArguments(state: RunState, error: unknown): void {
  logOf(state).warn('repeat.withArgs was refused, so the job keeps its arguments', {
    error: describeError(error),
  })
}
