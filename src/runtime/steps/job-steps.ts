// The steps that add jobs: `call` and `all`, which wait for them, and `add`, which does not.

import { JobFailedError } from '../../errors.ts'
import { resultOf } from '../../jobs/result.ts'
import { PART_WEIGHT, prepare, prepareAll, type Spec, weightOf } from '../../jobs/submission.ts'
import { MAX_VALUE_BYTES } from '../../store/codec.ts'
import type { StepHead, StepRecord } from '../../store/flow.ts'
import { childPrefix, escapeText, unescapeText } from '../../store/keys.ts'
import { readError } from '../../store/outcome.ts'
import type { Submission } from '../../store/protocol.ts'
import { checkTagCount, joinTags, splitTags } from '../../tasks/tags.ts'
import { carriedContext } from '../../telemetry/tracing.ts'
import type { JobReason } from '../../types/job.ts'
import { labelOf, stepFault } from './faults.ts'
import type { ChildEnd, Entry } from './journal.ts'
import type { Pass } from './pass.ts'
import type { Behaviour, Reached } from './reached.ts'
import type { Undo, UndoFunction } from './undos.ts'

export const CHILD_OPTIONS = ['delay', 'at', 'priority', 'expiresIn', 'tags']
export const CHILD_FIELDS = ['task', 'args', ...CHILD_OPTIONS]

interface Child extends ChildEnd {
  fan: string | undefined
  index: number
}

const prefixOf = (pass: Pass) => childPrefix(pass.state.facts.key)

/** As the store has it. See store/lua/jobs/children.lua. */
export const childKey = (pass: Pass, fan: string | undefined, index: number | string) =>
  `${escapeText(prefixOf(pass))}/${pass.journal.flow.id}.${fan}/${index}`

/** How each child last ended, and the positions of those that have not succeeded. */
function tally({ journal }: Pass, id: string, size: number): { children: Child[]; left: number[] } {
  const children: Child[] = []
  let left = Array.from({ length: size }, (_, position) => position)
  // Each fan after a replay has only the children that were left.
  for (const { fan } of journal.fans.get(id)?.filter((head: StepHead) => head.size === size) ??
    []) {
    left = left.filter((position, index) => {
      const end = journal.endOf(fan, index) ?? { reason: 'parent-ended', outcome: '' }
      children[position] = { ...end, fan, index }
      return end.reason !== ''
    })
  }
  return { children, left }
}

function resultOfChild(pass: Pass, { fan, index, reason, outcome }: Child): Promise<unknown> {
  const key = unescapeText(childKey(pass, fan, index))
  const state = reason === '' ? 'completed' : outcome === '' ? 'cancelled' : 'failed'
  return resultOf(pass.engine, key, { state, reason: reason as JobReason, outcome })
}

async function readChildren(pass: Pass, entry: Entry, settle: boolean): Promise<unknown[]> {
  if (entry.value) throw new JobFailedError(pass.state.facts.key, readError(entry.value))
  const { children } = tally(pass, entry.id, entry.size ?? 0)
  const failed = children.find(({ fan, index }) => fan === entry.fan && `${index}` === entry.failed)
  if (failed && !settle) await resultOfChild(pass, failed)
  const results = children.map((child) => resultOfChild(pass, child))
  return settle ? Promise.allSettled(results) : Promise.all(results)
}

function asChild(
  { submission }: { submission: Submission },
  trace: string | undefined,
  inherited: string[],
): Submission {
  submission.key = ''
  if (inherited.length > 0) {
    submission.tags = joinTags([...inherited, ...splitTags(submission.tags)])
    checkTagCount('tags', splitTags(submission.tags, submission.taskTags).length)
  }
  if (trace) submission.trace = trace
  if (!submission.schedule && !submission.debounce) return submission
  const { schedule, scheduleFrom, unplanned, debounce, ...once } = submission
  return once
}

function nextPart(
  jobs: Submission[],
  from: number,
): { jobs: Submission[]; weight: number; bytes: number } {
  let [to, weight, bytes] = [from, 4, 0]
  for (let job = jobs[to]; job; job = jobs[++to]) {
    // The same script records endings and claims, so it has less room than an add's.
    const heft = weightOf(job) + 2
    if (to > from && (weight + heft > PART_WEIGHT || bytes + job.args.length > MAX_VALUE_BYTES))
      break
    weight += heft
    bytes += job.args.length
  }
  return { jobs: jobs.slice(from, to), weight, bytes }
}

export function childrenStep(
  pass: Pass,
  given: () => readonly Spec[],
  settle: boolean,
): Behaviour<unknown[]> {
  const trace = carriedContext()
  let jobs: Submission[] | undefined
  let added: number | undefined
  async function prepareLeft(step: Reached, specs: readonly Spec[]): Promise<Submission[]> {
    const prepared = await prepareAll(pass.engine, specs, CHILD_FIELDS)
    pass.budget.moveDeadline()
    const { children, left } = tally(pass, step.id, specs.length)
    const tags = splitTags(pass.claim.job.tags, pass.claim.job.taskTags)
    return left.map((position) => {
      const child = asChild(prepared[position] as (typeof prepared)[number], trace, tags)
      const earlier = children[position]
      if (earlier?.outcome) child.takesOver = childKey(pass, earlier.fan, earlier.index)
      return child
    })
  }
  return {
    async advance(step) {
      const open = pass.journal.open.get(step.id)
      const fan = pass.journal.flow.fans?.[`f${open?.fan}`]
      added ??= fan?.added ?? 0
      if (open && added >= (fan?.total ?? jobs?.length ?? 0)) return pass.wait(step, true)
      const specs = given()
      if (open && open.size !== specs.length) {
        const message = `${labelOf(step.name)} began with ${open.size} children, and now has ${specs.length}. Make the list inside a step.run.`
        throw stepFault('StepChangedError', message)
      }
      if (!pass.budget.takePart()) return
      jobs ??= await prepareLeft(step, specs)
      const { weight, bytes, ...part } = nextPart(jobs, added)
      const record: StepRecord | undefined = open
        ? undefined
        : {
            id: step.id,
            kind: step.kind,
            at: pass.budget.now,
            size: specs.length,
            total: jobs.length,
            settle: settle || undefined,
            prefix: escapeText(prefixOf(pass)),
            redoes: pass.journal.fans.get(step.id)?.flatMap(({ fan }) => fan ?? []),
          }
      pass.save(step, {
        id: step.id,
        record,
        part: { id: step.id, from: added, ...part },
        weight,
        bytes,
      })
      added += part.jobs.length
      pass.wait(step, false)
    },
    read: (entry) => readChildren(pass, entry, settle),
  }
}

/** The undo of a `step.call`, which has nothing to do unless the child completed. */
export function undoOfCall(pass: Pass, undo: UndoFunction): Undo {
  return {
    options: {},
    async run({ id }, context) {
      const [child] = tally(pass, id, 1).children
      if (child?.reason === '') await undo(await resultOfChild(pass, child), context)
    },
  }
}

export function addStep(pass: Pass, given: () => Spec): Behaviour<unknown> {
  const trace = carriedContext()
  return {
    async advance(step) {
      if (!pass.budget.takeRequest()) return
      const { engine } = pass
      const { task, args, ...options } = given()
      const { submission } = await prepare(engine, task, args, options, engine.clock.now())
      const record: StepRecord = {
        id: step.id,
        kind: 'add',
        at: pass.budget.now,
        job: { ...submission, trace },
      }
      const weight = 4 + weightOf(submission)
      pass.save(step, { id: step.id, record, weight, bytes: submission.args.length })
    },
    read({ value }) {
      const { key, outcome } = JSON.parse(value)
      return { key: unescapeText(key), outcome }
    },
  }
}
