import type { Engine } from '../engine/engine.ts'
import { ValidationError } from '../errors.ts'
import { ADD_OPTIONS, prepare, prepareAll, type Spec } from '../jobs/submission.ts'
import { checkOptions } from '../support/check.ts'
import { parseDuration, parseTime } from '../support/time.ts'
import { traceAdd } from '../telemetry/tracing.ts'
import type { AddedJob, AddOptions } from '../types/job.ts'
import type { ScatterOptions } from '../types/queue.ts'
import { writeWithOthers } from './coalesce.ts'
import { checkCosts } from './costs.ts'
import { write } from './write.ts'

const keyIsNeeded = (field: string) =>
  new ValidationError(field, 'is needed, to say which job to replace.')

export async function addOne(
  engine: Engine,
  task: unknown,
  args: unknown,
  options: AddOptions = {},
  replace = false,
): Promise<AddedJob> {
  checkOptions('options', options, ADD_OPTIONS)
  if (replace && options.key === undefined) throw keyIsNeeded('key')
  const job = await prepare(engine, task, args, options, engine.clock.now())
  if (replace) job.submission.replace = true
  if (job.excesses?.length) await checkCosts(engine, [job])
  return traceAdd(engine.settings.name, [job], (trace) => {
    job.submission.trace = trace
    return writeWithOthers(engine, job)
  })
}

export async function addMany(engine: Engine, specs: readonly Spec[]): Promise<AddedJob[]> {
  return write(engine, await prepareAll(engine, specs))
}

export async function replaceMany(engine: Engine, specs: readonly Spec[]): Promise<AddedJob[]> {
  const jobs = await prepareAll(engine, specs)
  for (const [index, { submission }] of jobs.entries()) {
    if (specs[index]?.key === undefined) throw keyIsNeeded(`jobs[${index}].key`)
    submission.replace = true
  }
  return write(engine, jobs)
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
