// Lets the adds of one turn of the event loop share a request.
//
// In a Worker only microtasks pass between an add and its request. It runs one request's
// microtasks to their end before another's code, so a batch never spans two requests. In Node,
// while an earlier write is on its way, a batch stays open for the turn's other callbacks too.
import type { Engine } from '../engine/engine.ts'
import { TickworkError } from '../errors.ts'
import type { Prepared } from '../jobs/submission.ts'
import { REQUESTS_SHARE_IO } from '../support/same-request.ts'
import type { AddedJob } from '../types/job.ts'
import { writeParts } from './write.ts'

/** A batch leaves after this many microtasks without an add, which covers a chain of awaits. */
const QUIET_MICROTASKS = 24

interface Waiter {
  job: Prepared
  resolve(handle: AddedJob): void
  reject(error: unknown): void
}

interface Batch {
  waiters: Waiter[]
  /** The microtasks that it has waited for. */
  passed: number
  waitsForTurn?: boolean
}

const open = new WeakMap<Engine, Batch>()
/** The latest write, until it is answered. Kept only where requests may share promises. */
const underWay = new WeakMap<Engine, Promise<void>>()

const endOfTurn = REQUESTS_SHARE_IO
  ? (globalThis as { setImmediate?: (callback: () => void) => unknown }).setImmediate
  : undefined

/** The store refuses a whole request for one job's sake only with these, and before it writes. */
function isAboutOneJob(error: unknown): boolean {
  const code = error instanceof TickworkError && error.code
  return code === 'invalid-input' || code === 'redis-too-large'
}

async function send(engine: Engine, waiters: Waiter[]): Promise<void> {
  const handles: AddedJob[] = []
  const jobs = waiters.map(({ job }) => job)
  const error = await writeParts(engine, jobs, handles).catch((thrown: unknown) => thrown)
  for (const [index, handle] of handles.entries()) waiters[index]?.resolve(handle)
  const rest = waiters.slice(handles.length)
  if (rest.length > 1 && isAboutOneJob(error)) {
    const half = Math.ceil(rest.length / 2)
    await send(engine, rest.slice(0, half))
    await send(engine, rest.slice(half))
  } else {
    for (const { reject } of rest) reject(error)
  }
}

async function lead(engine: Engine, batch: Batch): Promise<void> {
  open.set(engine, batch)
  for (let quiet = 0; quiet < QUIET_MICROTASKS; batch.passed++) {
    const { length } = batch.waiters
    await undefined
    quiet = batch.waiters.length === length ? quiet + 1 : 0
  }
  const earlier = underWay.get(engine)
  if (earlier) {
    batch.waitsForTurn = true
    // Under a test's fake timers the turn never ends, but the earlier write does.
    await Promise.race([earlier, new Promise<void>((resolve) => endOfTurn?.(resolve))])
  }
  open.delete(engine)
  const sending = send(engine, batch.waiters)
  if (endOfTurn) underWay.set(engine, sending)
  await sending
  if (underWay.get(engine) === sending) underWay.delete(engine)
}

async function join(engine: Engine, waiter: Waiter): Promise<void> {
  const batch = open.get(engine)
  if (!batch) return lead(engine, { waiters: [waiter], passed: 0 })
  const { passed } = batch
  batch.waiters.push(waiter)
  await undefined
  if (batch.passed > passed || batch.waitsForTurn) return
  // Its request was killed before it could send, and its microtasks were dropped.
  if (open.get(engine) === batch) open.delete(engine)
  return join(engine, waiter)
}

export function writeWithOthers(engine: Engine, job: Prepared): Promise<AddedJob> {
  return new Promise((resolve, reject) => void join(engine, { job, resolve, reject }))
}
