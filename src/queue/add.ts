import type { Engine } from '../engine/engine.ts'
import { planSchedules } from '../engine/planning.ts'
import { TickworkError, ValidationError } from '../errors.ts'
import { MAX_VALUE_BYTES } from '../store/codec.ts'
import { unescapeText } from '../store/keys.ts'
import { type AddReply, items } from '../store/protocol.ts'
import { checkArray, checkOptions, within } from '../support/check.ts'
import { parseDuration, parseTime } from '../support/time.ts'
import { judge, readStrikes } from '../tasks/strike-rule.ts'
import { traceAdd } from '../telemetry/tracing.ts'
import type { AddedJob, AddOptions, AddOutcome } from '../types/job.ts'
import type { ScatterOptions } from '../types/queue.ts'
import { AddedHandle } from './handle.ts'
import { withKick } from './kick.ts'
import { ADD_OPTIONS, type Prepared, prepare } from './submission.ts'

const MAX_BATCH = 100_000
/** A batch is encoded whole before any of it is sent, and a Worker has 128 MB. */
const MAX_BATCH_MB = 64
/** One script's worth. A job with limits or a schedule is more work, and counts for more. */
const PART_WEIGHT = 1000
const HEAVY_JOB = 3
const SPEC_OPTIONS = ['task', 'args', ...ADD_OPTIONS]

export type Spec = AddOptions & { task: unknown; args?: unknown }

function* inParts(jobs: Prepared[]): Generator<Prepared[]> {
  let [start, weight, size] = [0, 0, 0]
  for (const [index, { submission }] of jobs.entries()) {
    const isHeavy = submission.group !== undefined || submission.debounce || submission.schedule
    const length = submission.args.length + submission.key.length + (submission.group?.length ?? 0)
    if (index > start && (weight >= PART_WEIGHT || size + length > MAX_VALUE_BYTES)) {
      yield jobs.slice(start, index)
      ;[start, weight, size] = [index, 0, 0]
    }
    weight += isHeavy ? HEAVY_JOB : 1
    size += length
  }
  if (start < jobs.length) yield jobs.slice(start)
}

async function sendPart(
  engine: Engine,
  part: Prepared[],
  trace: string | undefined,
): Promise<AddReply> {
  const jobs = part.map(({ submission }) => submission)
  for (;;) {
    const { strikes } = engine
    for (const { submission, task, args } of part) {
      submission.verdict = judge(strikes, task, args)
      submission.trace = trace
    }
    const reply = await withKick(
      engine,
      (kick) => engine.store.add({ jobs, strikeRevision: strikes.revision, kick }),
      jobs.map(({ key }) => key),
    )
    if (!reply.strikes) return reply
    engine.strikes = readStrikes(reply.strikes)
  }
}

function afterSome(error: unknown, added: number, total: number): unknown {
  if (added === 0 || !(error instanceof TickworkError)) return error
  return new TickworkError(
    error.code,
    `The first ${added} of ${total} jobs were added. ${error.message}`,
  )
}

function write(engine: Engine, jobs: Prepared[]): Promise<AddedJob[]> {
  return traceAdd(engine.settings.name, jobs, async (trace) => {
    const handles: AddedJob[] = []
    for (const part of inParts(jobs)) {
      const reply = await sendPart(engine, part, trace).catch((error) => {
        throw afterSome(error, handles.length, jobs.length)
      })
      const others = new Map(items(reply.others).map((other) => [other.index, other]))
      for (const [index, { key }] of part.entries()) {
        const other = others.get(index)
        const outcome: AddOutcome = other?.outcome ?? 'added'
        handles.push(new AddedHandle(engine, other?.key ? unescapeText(other.key) : key, outcome))
      }
      await planSchedules(engine, reply)
    }
    return handles
  })
}

export async function addOne(
  engine: Engine,
  task: unknown,
  args: unknown,
  options: AddOptions = {},
  replace = false,
): Promise<AddedJob> {
  checkOptions('options', options, ADD_OPTIONS)
  if (replace && options.key === undefined) {
    throw new ValidationError('key', 'is needed, to say which job to replace.')
  }
  const job = await prepare(engine, task, args, options, engine.clock.now())
  if (replace) job.submission.replace = true
  const [handle] = await write(engine, [job])
  return handle as AddedJob
}

async function prepareAll(engine: Engine, specs: readonly Spec[]): Promise<Prepared[]> {
  checkArray('jobs', specs, MAX_BATCH)
  const now = engine.clock.now()
  const jobs: Prepared[] = []
  let size = 0
  for (const spec of specs) {
    checkOptions(`jobs[${jobs.length}]`, spec, SPEC_OPTIONS)
    try {
      const job = prepare(engine, spec.task, spec.args, spec, now)
      jobs.push(job instanceof Promise ? await job : job)
    } catch (error) {
      throw within(`jobs[${jobs.length}].`, error)
    }
    size += jobs.at(-1)?.submission.args.length ?? 0
    if (size > MAX_BATCH_MB * MAX_VALUE_BYTES) {
      throw new ValidationError('jobs', `has more than ${MAX_BATCH_MB} MB of arguments. Split it.`)
    }
  }
  return jobs
}

export async function addMany(engine: Engine, specs: readonly Spec[]): Promise<AddedJob[]> {
  return write(engine, await prepareAll(engine, specs))
}

export async function scatter(
  engine: Engine,
  specs: readonly Spec[],
  options: ScatterOptions,
): Promise<AddedJob[]> {
  checkOptions('options', options, ['over', 'start', 'jitter'])
  const over = parseDuration('over', options.over)
  const jitter = parseDuration('jitter', options.jitter ?? 0)
  const start = options.start === undefined ? engine.clock.now() : parseTime('start', options.start)
  const jobs = await prepareAll(engine, specs)
  for (const [index, { submission }] of jobs.entries()) {
    if (submission.delay !== undefined || submission.at !== undefined) {
      throw new ValidationError(
        `jobs[${index}]`,
        'has a delay or a time, which scatter sets. Use its start.',
      )
    }
    const even = (over * index) / Math.max(jobs.length - 1, 1)
    const offset = Math.min(Math.max(even + (Math.random() * 2 - 1) * jitter, 0), over)
    // Times, not delays, so that the parts of a large batch share one start.
    submission.at = start + Math.round(offset)
  }
  return write(engine, jobs)
}
