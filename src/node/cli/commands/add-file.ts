import { Engine } from '../../../engine/engine.ts'
import { TickworkError, ValidationError } from '../../../errors.ts'
import { ADD_OPTIONS, prepare } from '../../../jobs/submission.ts'
import { checkOptions } from '../../../support/check.ts'
import type { AddedJob, AddOptions } from '../../../types/job.ts'
import type { Queue } from '../../../types/queue.ts'
import type { Cli } from '../cli.ts'
import { messageOf, UsageError } from '../failure.ts'
import { type Entry, type JobFile, readEntries } from '../input/job-file.ts'
import { count, progressBar } from '../output/format.ts'
import { checkKnown } from '../tasks-module.ts'

interface FileRequest extends JobFile {
  defaults: AddOptions
  json: boolean | undefined
  tasks: string | undefined
}

type Spec = AddOptions & { task: string; args?: unknown }

const BATCH = 1000

/** The options that take a number, which a cell gives as text. */
const NUMBERS = ['priority', 'delay', 'every', 'expiresIn', 'uniqueFor'] as const
/** pandas writes 3.0 in a column with empty cells, and a spreadsheet 5E+03. 1.000 might be a thousand. */
const WHOLE_NUMBER = /^\s*([+-]?\d+([.,]00?)?|[+-]?\d(\.\d+)?E\+?0?\d)\s*$/i

function toSpec(value: unknown, { task, defaults }: FileRequest): Spec {
  const given = value as Spec | null
  if (task !== undefined) {
    if (given?.task !== task || !('args' in given)) return { ...defaults, task, args: value }
    throw new ValidationError('the entry', 'is a whole job. Leave the task out of the command.')
  }
  if (typeof given === 'object' && given?.task === undefined) {
    throw new ValidationError(
      'the entry',
      'has no "task". Write {"task", "args"}, or name the task in the command if each entry is its arguments.',
    )
  }
  checkOptions('the entry', value, ['task', 'args', ...ADD_OPTIONS])
  // Exports from a database or a spreadsheet write null for an option that is not set.
  const own = Object.fromEntries(
    Object.entries(value as Spec).filter(([name, it]) => it !== null || name === 'args'),
  ) as Spec
  if (typeof own.task === 'string') own.task = own.task.trim()
  for (const name of NUMBERS) {
    const value = own[name]
    if (typeof value === 'string' && WHOLE_NUMBER.test(value))
      own[name] = Number(value.replace(',', '.'))
  }
  // An entry that lost the command's tag would be missed when that tag is cancelled.
  if (Array.isArray(own.tags)) own.tags = [...(defaults.tags ?? []), ...own.tags]
  const hasOwnTime = 'delay' in own || 'at' in own
  return { ...defaults, ...(hasOwnTime && { delay: undefined, at: undefined }), ...own }
}

/** The batches are written one by one, so every job is checked before the first is. */
async function checkAll(queue: Queue, entries: Entry[], request: FileRequest): Promise<Spec[]> {
  const specs: Spec[] = []
  for (const { value, where } of entries) {
    try {
      const spec = toSpec(value, request)
      if (request.tasks) checkKnown(queue, spec.task)
      await prepare(Engine.of(queue), spec.task, spec.args, spec, Date.now())
      specs.push(spec)
    } catch (error) {
      throw new UsageError(`${where()}: ${messageOf(error)}`)
    }
  }
  return specs
}

export async function addFile(cli: Cli, queue: Queue, request: FileRequest): Promise<void> {
  const entries = await readEntries(request, cli).catch(addedNothing)
  const specs = await checkAll(queue, entries, request).catch(addedNothing)
  if (specs.length === 0) cli.warn('The input holds no jobs.')
  await cli.connect(queue)

  const signal = cli.io.stopSignal()
  const added: AddedJob[] = []
  const soFar = () =>
    `Stopped at ${entries[added.length]?.where()}, with ${added.length} of ${count(specs.length, 'job')} sent before it.`
  while (added.length < specs.length) {
    if (signal.aborted) throw new Error(soFar())
    cli.err.status(progressBar(added.length, specs.length), `  ${added.length}/${specs.length}`)
    const batch = await queue
      .addMany(specs.slice(added.length, added.length + BATCH))
      .catch((error) => {
        if (added.length === 0 || !(error instanceof TickworkError)) throw error
        throw new Error(`${soFar()} From there: ${error.message}`)
      })
    added.push(...batch)
  }
  cli.err.clearStatus()

  cli.answer(request, added, () => {
    const outcomes = [...Map.groupBy(added, (job) => job.outcome)]
    const tally = outcomes.map(
      ([outcome, jobs]) => `${jobs.length.toLocaleString('en-US')} ${outcome}`,
    )
    cli.out.line(
      `${count(added.length, 'job')} for queue "${queue.name}": ${tally.join(', ') || 'none added'}`,
    )
  })
}

function addedNothing(error: unknown): never {
  throw new UsageError(`${messageOf(error)} Nothing was added.`)
}
