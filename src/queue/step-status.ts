// A job's steps, as callers see them.

import type { Engine } from '../engine/engine.ts'
import {
  linesOf,
  nameOfStep,
  type OpenStep,
  pageKeys,
  readStepError,
  type StepHead,
  type StepRecord,
  type StoredFlow,
} from '../store/flow.ts'
import { items, type JobView } from '../store/protocol.ts'
import { LoopGuard } from '../support/loop-guard.ts'
import type { StepStatus } from '../types/steps.ts'

const PAGES_PER_READ = 250

/** Puts the heads that are in pages before those that came with each view. */
export async function loadSteps(engine: Engine, views: JobView[]): Promise<void> {
  const paged = views.flatMap(({ flow }) =>
    flow?.h?.pages ? [{ id: flow.id, heads: flow.h }] : [],
  )
  const keys = paged.flatMap(({ id, heads }) => pageKeys(id, 'h', 0, heads.pages))
  const pages: string[] = []
  const guard = new LoopGuard(engine.clock, 'reading saved steps')
  while (pages.length < keys.length) {
    const part = keys.slice(pages.length, pages.length + PAGES_PER_READ)
    pages.push(...items(await engine.store.readPages(part)))
    await guard.reached(pages.length)
  }
  for (const { heads } of paged) {
    heads.tail = pages.splice(0, heads.pages).join('') + heads.tail
    heads.pages = 0
  }
}

type Stored = OpenStep & Partial<StepHead> & Pick<StepRecord, 'names'>

function messagesOf({ kind, state, names, message }: Stored): Partial<StepStatus> {
  if (kind !== 'waitFor') return {}
  return state === 'completed' ? { received: message ?? null } : names ? { awaits: names } : {}
}

function describe(id: string, step: Stored, ended?: number): StepStatus {
  return {
    name: nameOfStep(id).shown,
    kind: step.kind,
    state: step.state === undefined || step.state === 'forgotten' ? 'waiting' : step.state,
    attempt: step.attempt ?? 1,
    startedAt: new Date(step.at),
    finishedAt: step.endedAt === undefined ? null : new Date(step.endedAt),
    wakeAt: step.wakeAt === undefined ? null : new Date(step.wakeAt),
    error: readStepError(step.error),
    children: step.size === undefined ? null : { total: step.size, ended: ended ?? step.size },
    ...messagesOf(step),
  }
}

/** Each step's status, with its id and the number of its latest fan. */
export function storedSteps(flow: StoredFlow | undefined, hasEnded: boolean) {
  const steps = new Map<string, { id: string; fan: string | undefined; status: StepStatus }>()
  function put(id: string, { fan }: OpenStep, status: StepStatus): void {
    // A wait goes on showing why it passed over a message.
    if (status.kind === 'waitFor') status.error ??= steps.get(id)?.status.error ?? null
    steps.delete(id)
    steps.set(id, { id, fan, status })
  }
  /** By failed step: those that began after it, which a replay forgets with it. */
  const forgotten = new Map<string, string[]>()
  /** Those of them that have not run again. */
  const stale = new Set<string>()
  for (const line of linesOf(flow?.h?.tail ?? '')) {
    const head: StepHead = JSON.parse(line)
    // A failed step is listed as that, until a replay has done it again.
    if (head.state === 'forgotten') {
      forgotten.set(head.id, head.also ?? [])
      for (const id of head.also ?? []) stale.add(id)
      continue
    }
    for (const id of forgotten.get(head.id) ?? []) if (stale.has(id)) steps.delete(id)
    forgotten.delete(head.id)
    stale.delete(head.id)
    put(head.id, head, describe(head.id, head))
  }
  const open = Object.entries(flow?.open ?? {})
  for (const [id, step] of open.sort(
    ([a, one], [b, other]) => one.at - other.at || (a < b ? -1 : 1),
  )) {
    const fan = flow?.fans?.[`f${step.fan}`]
    const status = describe(id, step, fan && (step.size ?? 0) - fan.total + fan.ended)
    const isOver = hasEnded && !nameOfStep(id).isUndo
    put(id, step, isOver ? { ...status, state: 'cancelled', wakeAt: null } : status)
  }
  // A wait that was cut short is still open in the flow, though it was over before the undos began.
  const isUndo = (id: string) => Number(nameOfStep(id).isUndo)
  return [...steps].sort(([a], [b]) => isUndo(a) - isUndo(b)).map(([, status]) => status)
}

export function stepsOf(flow: StoredFlow | undefined, hasEnded: boolean): StepStatus[] {
  return storedSteps(flow, hasEnded).map(({ status }) => status)
}
