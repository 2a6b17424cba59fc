// Writes prepared jobs to the store, in parts that each make one short script.

import type { Engine } from '../engine/engine.ts'
import { TickworkError } from '../errors.ts'
import { planSchedules } from '../jobs/planning.ts'
import { screenWaiting } from '../jobs/screening.ts'
import { PART_WEIGHT, type Prepared, weightOf } from '../jobs/submission.ts'
import { MAX_VALUE_BYTES } from '../store/codec.ts'
import { unescapeText } from '../store/keys.ts'
import { type AddReply, items } from '../store/protocol.ts'
import { LoopGuard } from '../support/loop-guard.ts'
import { judge, readStrikes } from '../tasks/strike-rule.ts'
import { traceAdd } from '../telemetry/tracing.ts'
import type { AddedJob } from '../types/job.ts'
import { checkCosts } from './costs.ts'
import { AddedHandle } from './handle.ts'
import { withKick } from './kick.ts'

interface Sending {
  id: string
  part: Prepared[]
  reply: Promise<AddReply>
}

function* inParts(jobs: Prepared[]): Generator<Prepared[]> {
  let [start, weight, size] = [0, 0, 0]
  for (const [index, { submission }] of jobs.entries()) {
    const { args, key, group = '', tags = '', taskTags = '', order = '' } = submission
    const length =
      args.length + key.length + group.length + tags.length + taskTags.length + order.length
    if (index > start && (weight >= PART_WEIGHT || size + length > MAX_VALUE_BYTES)) {
      yield jobs.slice(start, index)
      ;[start, weight, size] = [index, 0, 0]
    }
    weight += weightOf(submission)
    size += length
  }
  if (start < jobs.length) yield jobs.slice(start)
}

/**
 * A part is sent while the one `ahead` of it is still on its way. The store takes it only after
 * that one, so the order holds, and nothing is added after a part that failed.
 */
function send(engine: Engine, part: Prepared[], ahead?: Sending): Sending {
  const id = engine.randomId(14)
  const jobs = part.map(({ submission }) => submission)
  const adding = { keys: jobs.map(({ key }) => key), tasks: new Set(jobs.map(({ task }) => task)) }
  async function untilTaken(): Promise<AddReply> {
    const guard = new LoopGuard(engine.clock, 'adding jobs')
    let hasScreened: true | undefined
    for (let after = ahead?.id; ; after = undefined) {
      const { strikes } = engine
      for (const { submission, task, args } of part) submission.verdict = judge(strikes, task, args)
      const input = { jobs, after, hasScreened, strikeRevision: strikes.revision }
      const reply = await withKick(
        engine,
        (kick) => engine.store.add({ ...input, kick }, id),
        adding,
      )
      if (reply.strikes) engine.strikes = readStrikes(reply.strikes)
      else if (reply.mustScreen) {
        await screenWaiting(engine)
        hasScreened = true
      } else if (!reply.early) return reply
      await ahead?.reply
      await guard.reached(engine.strikes.revision)
    }
  }
  const reply = untilTaken()
  // It is awaited only after the part ahead, and may fail before that one has.
  reply.catch(() => {})
  return { id, part, reply }
}

function afterSome(error: unknown, added: number, total: number): unknown {
  if (added === 0 || !(error instanceof TickworkError)) return error
  return new TickworkError(
    error.code,
    `The first ${added} of ${total} jobs were added. ${error.message}`,
  )
}

/** Appends each job's handle to `handles`, which after a failure has those of the jobs that were added. */
export async function writeParts(
  engine: Engine,
  jobs: Prepared[],
  handles: AddedJob[],
): Promise<void> {
  async function collect({ part, reply: replying }: Sending): Promise<void> {
    const reply = await replying
    const others = new Map(items(reply.others).map((other) => [other.index, other]))
    for (const [index, { key }] of part.entries()) {
      const other = others.get(index)
      handles.push(
        new AddedHandle(
          engine,
          other?.key ? unescapeText(other.key) : key,
          other?.outcome ?? 'added',
        ),
      )
    }
    await planSchedules(engine, reply)
  }

  let last: Sending | undefined
  try {
    for (const part of inParts(jobs)) {
      const ahead = last
      last = send(engine, part, ahead)
      if (ahead) await collect(ahead)
    }
    if (last) await collect(last)
  } catch (error) {
    await Promise.allSettled([last?.reply])
    throw error
  }
}

export function write(engine: Engine, jobs: Prepared[]): Promise<AddedJob[]> {
  return traceAdd(engine.settings.name, jobs, async (trace) => {
    const handles: AddedJob[] = []
    await checkCosts(engine, jobs)
    if (trace) for (const { submission } of jobs) submission.trace = trace
    await writeParts(engine, jobs, handles).catch((error) => {
      throw afterSome(error, handles.length, jobs.length)
    })
    return handles
  })
}
