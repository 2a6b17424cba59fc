import type { StandardSchemaV1 } from '@standard-schema/spec'
import { ValidationError } from '../errors.ts'
import {
  checkFlag,
  checkFunction,
  checkInteger,
  checkName,
  checkOptions,
  refuse,
} from '../support/check.ts'
import { MAX_DURATION, parseDuration } from '../support/time.ts'
import type { DataOf, Listened, PayloadsOf } from '../types/steps.ts'
import type {
  AnyTask,
  BatchOptions,
  BatchTaskOptions,
  ItemResult,
  OnOption,
  Task,
  TaskOptions,
} from '../types/task.ts'
import type { Schedule } from '../types/time.ts'
import { checkSchema } from './arguments.ts'
import { DECLARED_OPTIONS, type Declaration, parseDeclaration } from './declaration.ts'
import { parseFetches } from './fetches.ts'
import { type Limits, parseLimits } from './limits/parse.ts'
import { LIMIT_KINDS } from './limits/registry.ts'
import { schemaOf } from './listening.ts'
import { type LogArgs, parseLogArgs } from './log-args.ts'
import { type Policy, parsePolicy } from './policy.ts'
import { parseSchedule } from './schedule.ts'

/** A task with its options checked and its defaults filled in. */
export interface Definition extends AnyTask, Policy {
  subrequests: number
  connections: number
  limits: Limits
  declaration?: Declaration | undefined
  expiresIn: number | undefined
  schedule: Schedule | undefined
  automatic: boolean
  logArgs: LogArgs
  /** The name of the task. */
  onFailure: string | undefined
  /** With it, `run` takes a list of items. */
  batch: { max: number; wait: number } | undefined
}

type AnyOptions = TaskOptions<unknown, unknown> & {
  args?: StandardSchemaV1
  batch?: BatchOptions
  on?: Listened
}

/** Registered, so that a task is recognised by another copy of the library, as the CLI may be. */
const DEFINITION = Symbol.for('tickwork.task')

const LIMITS = Object.values(LIMIT_KINDS)
const OPTIONS = [
  ...['name', 'args', 'run', 'timeout', 'retry', 'redeliveries', 'logArgs'],
  ...['subrequests', 'connections'],
  ...LIMITS.map(({ option }) => option),
  ...['debounce', 'every', 'cron', 'automatic', 'fairBy', 'expiresIn', 'onFailure'],
  ...DECLARED_OPTIONS,
]
const NOT_FOR_BATCHES = [
  ...['every', 'cron', 'automatic', 'ordered'],
  ...LIMITS.filter(({ suitsBatches }) => !suitsBatches).map(({ option }) => option),
]
const MAX_BATCH = 500

function parseBatch(batch: BatchOptions): Definition['batch'] {
  checkOptions('batch', batch, ['max', 'wait', 'by'])
  return {
    max: checkInteger('batch.max', batch.max, 1, MAX_BATCH),
    wait: parseDuration('batch.wait', batch.wait),
  }
}

function parseOnFailure(name: string, given: unknown): string | undefined {
  const handler = given === undefined ? undefined : taskName('onFailure', given)
  if (handler === name)
    throw new ValidationError(
      'onFailure',
      'is the task itself, which could never end. Name another.',
    )
  return handler
}

/** `Infinity` lets one job outlast its task's. */
export function parseExpiry(value: unknown): number | undefined {
  if (value === undefined) return undefined
  return value === Infinity ? MAX_DURATION : parseDuration('expiresIn', value, 1)
}

function define(name: string, options: AnyOptions): Definition {
  const declaration = parseDeclaration(name, options)
  const args = options.args ?? (declaration && schemaOf(declaration.on))
  checkFunction('run', options.run)
  checkSchema('args', args)
  const schedule = parseSchedule(options, { lenient: true })
  const mayStartItself = schedule !== undefined && args === undefined
  const automatic = checkFlag('automatic', options.automatic, mayStartItself)
  if (automatic && !mayStartItself) {
    throw new ValidationError(
      'automatic',
      'needs every or cron, and no args. Add the job yourself instead.',
    )
  }
  if (schedule && (options.debounce || options.on)) {
    throw new ValidationError(
      options.on ? 'on' : 'debounce',
      'cannot be combined with every or cron. Give one of them.',
    )
  }
  return {
    name,
    args,
    run: options.run,
    ...parsePolicy(options),
    ...parseFetches(options),
    onFailure: parseOnFailure(name, options.onFailure),
    batch: 'batch' in options ? parseBatch(options.batch as BatchOptions) : undefined,
    limits: parseLimits(name, options, declaration?.labels),
    declaration,
    expiresIn: parseExpiry(options.expiresIn),
    schedule,
    automatic,
    logArgs: parseLogArgs(options.logArgs),
  }
}

/**
 * Defines a task. It does no I/O, and refuses a bad option at once.
 *
 * @example
 * ```ts
 * const greet = task({
 *   name: 'greet',
 *   args: z.object({ name: z.string() }),
 *   run: ({ name }) => `Hello, ${name}`,
 * })
 * ```
 */
export function task<
  Schema extends StandardSchemaV1,
  Result,
  Path extends string = '',
  const On extends Listened = never,
>(
  options: TaskOptions<
    StandardSchemaV1.InferOutput<Schema>,
    Result,
    StandardSchemaV1.InferInput<Schema>,
    Path
  > &
    OnOption<On, StandardSchemaV1.InferInput<Schema>> & { args: Schema },
): Task<StandardSchemaV1.InferInput<Schema>, Awaited<Result>, StandardSchemaV1.InferOutput<Schema>>
/** The data of the messages that start it are its arguments. */
export function task<const On extends Listened, Result, Path extends string = ''>(
  options: TaskOptions<NoInfer<DataOf<On>>, Result, NoInfer<PayloadsOf<On>>, Path> & {
    args?: undefined
    on: On
  },
): Task<PayloadsOf<On>, Awaited<Result>, DataOf<On>>
/** Without a schema, the arguments have the type of `run`'s first parameter and are not validated. */
export function task<Args = undefined, Result = unknown, Path extends string = ''>(
  options: TaskOptions<Args, Result, Args, Path> & { args?: undefined },
): Task<Args, Awaited<Result>>
/** The compiler explains a mistake by the last signature, so this one covers all of the others. */
export function task<
  Args = undefined,
  Result = unknown,
  Path extends string = '',
  Input = Args,
  const On extends Listened = never,
>(
  options: TaskOptions<Args, Result, Input, Path> &
    OnOption<On, Input> & { args?: StandardSchemaV1<Input, Args> },
): Task<NoInfer<Input>, Awaited<Result>, Args>
export function task(options: AnyOptions): AnyTask {
  checkOptions('task', options, OPTIONS)
  return seal(options)
}

/**
 * Defines a task whose jobs run in batches. Each item is a job of its own.
 *
 * @example
 * ```ts
 * const index = batchTask({
 *   name: 'index',
 *   args: z.object({ doc: z.string() }),
 *   batch: { max: 100, wait: '5s' },
 *   run: (items) => search.index(items),
 * })
 * ```
 */
export function batchTask<
  Schema extends StandardSchemaV1,
  Results,
  Path extends string = '',
  const On extends Listened = never,
>(
  options: BatchTaskOptions<
    StandardSchemaV1.InferOutput<Schema>,
    Results,
    StandardSchemaV1.InferInput<Schema>,
    Path
  > &
    OnOption<On, StandardSchemaV1.InferInput<Schema>> & { args: Schema },
): Task<
  StandardSchemaV1.InferInput<Schema>,
  ItemResult<Results>,
  StandardSchemaV1.InferOutput<Schema>
>
export function batchTask<const On extends Listened, Results, Path extends string = ''>(
  options: BatchTaskOptions<NoInfer<DataOf<On>>, Results, NoInfer<PayloadsOf<On>>, Path> & {
    args?: undefined
    on: On
  },
): Task<PayloadsOf<On>, ItemResult<Results>, DataOf<On>>
export function batchTask<Item, Results, Path extends string = ''>(
  options: BatchTaskOptions<Item, Results, Item, Path> & { args?: undefined },
): Task<Item, ItemResult<Results>>
/** The compiler explains a mistake by the last signature, so this one covers all of the others. */
export function batchTask<
  Item,
  Results,
  Path extends string = '',
  Input = Item,
  const On extends Listened = never,
>(
  options: BatchTaskOptions<Item, Results, Input, Path> &
    OnOption<On, Input> & { args?: StandardSchemaV1<Input, Item> },
): Task<NoInfer<Input>, ItemResult<Results>, Item>
export function batchTask(options: AnyOptions): AnyTask {
  checkOptions('batchTask', options, [
    ...OPTIONS.filter((it) => !NOT_FOR_BATCHES.includes(it)),
    'batch',
  ])
  return seal({ ...options, batch: options.batch })
}

function seal(options: AnyOptions): AnyTask {
  const name = checkName('name', options.name)
  try {
    return Object.freeze({ ...define(name, options), [DEFINITION]: true })
  } catch (error) {
    if (error instanceof ValidationError) error.message = `Task "${name}": ${error.message}`
    throw error
  }
}

export function isDefinition(value: unknown): value is Definition {
  return typeof value === 'object' && value !== null && DEFINITION in value
}

/** The name of a task that is given as itself or by name. */
export function taskName(field: string, value: unknown): string {
  if (isDefinition(value)) return value.name
  if (typeof value !== 'string') refuse(field, 'a task made by task(), or its name', value)
  return checkName(field, value)
}
