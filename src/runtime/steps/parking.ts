// Whether a pass that has nothing to do parks its job, and on what terms.
import type { JobReason } from '../../types/job.ts'
import type { StepKind } from '../../types/steps.ts'
import type { Parking } from '../context/state.ts'
import { Room } from './outbox.ts'
import type { Pass } from './pass.ts'
import type { Reached } from './reached.ts'

const REASONS: Record<StepKind, JobReason> = {
  run: 'retry',
  sleep: 'sleep',
  waitFor: 'message',
  call: 'children',
  all: 'children',
  add: 'sleep',
}

/** The waits that can park the job. */
export function awaitedWaits({ roster, outcomes, isClosing }: Pass): Reached[] {
  return isClosing || outcomes.isHolding ? [] : roster.waits.filter((step) => step.isAwaited)
}

/** Whether it will come to park, unless the task calls another step. */
export function wouldPark(pass: Pass): boolean {
  const { outbox } = pass.saves
  const isAtRest = pass.turns.working === 0 && (outbox.isEmpty || outbox.hasOnlySleeps)
  return isAtRest && awaitedWaits(pass).length > 0
}

/** A sleep that has just begun is not over, so saving it needs no exchange of its own. */
export function parkWithSleeps(pass: Pass): Parking | undefined {
  const { turns, saves, budget, stay, roster } = pass
  if (turns.working > 0 || !saves.outbox.hasOnlySleeps || budget.yielding) return undefined
  const waits = awaitedWaits(pass)
  const areAllSleeps = waits.length > 0 && waits.every(({ kind }) => kind === 'sleep')
  if (!areAllSleeps || !stay.isNeedless(waits)) return undefined
  return { reason: 'sleep', ...saves.report(roster.waits), save: saves.take(new Room(), []) }
}

/** For a pass at rest whose task awaits `waits`. There is none while it stays for another branch. */
export function parkOn(pass: Pass, waits: Reached[]): Parking | undefined {
  const wait = waits.find(({ kind }) => kind !== 'sleep') ?? waits[0]
  if (!wait || (!pass.isUndoing && pass.stay.isNeeded(waits))) return undefined
  const needs = pass.payments.needs(waits)
  return {
    reason: needs ? 'rate-limit' : REASONS[wait.kind],
    needs,
    ...pass.saves.report(pass.roster.waits),
  }
}

/** For a pass at rest whose next piece of work does not fit its invocation. */
export function parkToYield({ budget, stay, saves, isClosing }: Pass): Parking | undefined {
  if (!isClosing && stay.awaitsTrail()) return undefined
  return { ...budget.yielding, ...saves.report([]) }
}
