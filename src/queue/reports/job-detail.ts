// A job's status with its undos and its mailbox, for its page and for the command line.
import type { Engine } from '../../engine/engine.ts'
import { decodeOrUndefined } from '../../store/codec.ts'
import { nameOfStep } from '../../store/flow.ts'
import { storedKey } from '../../store/keys.ts'
import { items } from '../../store/protocol.ts'
import type { JobStatus } from '../../types/job.ts'
import type { StepStatus } from '../../types/steps.ts'
import { hasEnded, readViews, STATUS_FIELDS, toFullStatus } from '../status.ts'
import { storedSteps } from '../step-status.ts'
import { readFlow } from './flow-records.ts'

export interface JobDetail extends JobStatus {
  /** Its schedule is its task's, and starts by itself. */
  automatic: boolean
  /** An `id` tells apart the steps of one name. */
  steps: (StepStatus & { id: string; isUndo: boolean })[]
  /** Of the steps that have begun and have an undo, in the order in which the undos would run. */
  undos: { id: string; step: string; isDone: boolean; letter: string | null }[]
  /** The first 20 of the unread messages. */
  mailbox: { name: string; data: unknown; sentAt: Date }[]
}

const MAX_MESSAGES = 20

export async function getDetail(engine: Engine, key: string): Promise<JobDetail | null> {
  const [view] = (await readViews(engine, [storedKey(key)], STATUS_FIELDS)).values()
  if (!view) return null
  const status = await toFullStatus(engine, view)
  const stored = view.flow && (await readFlow(engine, view.flow.id, status.unread > 0))
  return {
    ...status,
    automatic: view.scheduleFrom === 'automatic',
    steps: storedSteps(view.flow, hasEnded(view)).map(({ id, status }) => ({
      ...status,
      id,
      isUndo: nameOfStep(id).isUndo,
    })),
    undos: items(stored?.flow.undos ?? [])
      .toReversed()
      .map(({ id, isDone = false, letter = null }) => ({
        id,
        step: nameOfStep(id).name,
        isDone,
        letter,
      })),
    mailbox: (stored?.unread ?? []).slice(0, MAX_MESSAGES).map(({ name, data, at }) => ({
      name,
      data: decodeOrUndefined(data),
      sentAt: new Date(at),
    })),
  }
}
