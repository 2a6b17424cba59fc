// The options of `work` and `dispatch`, checked, with the platform's defaults filled in.

import type { Engine } from '../engine/engine.ts'
import { ValidationError } from '../errors.ts'
import { JOB_CONNECTIONS } from '../host/connections.ts'
import type { HostLimits, Invoke } from '../host/host.ts'
import {
  checkArray,
  checkFlag,
  checkFunction,
  checkInteger,
  checkOptions,
  checkSignal,
  checkWorkerName,
  refuse,
} from '../support/check.ts'
import { parseDuration } from '../support/time.ts'
import { type Definition, taskName } from '../tasks/task.ts'
import type { DispatchOptions, WorkOptions, WorkRequest } from '../types/running.ts'
import type { Duration } from '../types/time.ts'
import type { Terms } from './terms.ts'

export interface Limits {
  budget: number
  concurrency: number
  subrequests: number
  only: string[] | undefined
  signal: AbortSignal | undefined
}

export interface WorkerSettings extends Limits {
  worker: string
  stay: number
  kicked: boolean
  expected: string[]
  terms: Terms
}

export interface TickSettings extends Limits {
  linger: number
  maxWorkers: number
  invoke: Invoke | undefined
  hostLimits: HostLimits
  name: string | undefined
  /** The start of the ids of the workers that it runs itself. */
  id: string
}

const SHARED = ['budget', 'concurrency', 'subrequests', 'only', 'signal']
/** Fewer could not claim, run and record one job. */
const MIN_SUBREQUESTS = 10

const UNLIMITED: HostLimits = {
  connections: undefined,
  sharesConnections: false,
  holdsConnection: false,
  claimFor: Infinity,
  tickRequests: Infinity,
}

/** A `concurrency` that the caller gives is what it gets, whatever connections there are. */
export function hostLimitsOf(engine: Engine, options: WorkOptions = {}): HostLimits {
  const hostLimits = engine.host?.limits?.() ?? UNLIMITED
  return options.concurrency === undefined ? hostLimits : { ...hostLimits, connections: undefined }
}

function openEnded(field: string, value: Duration, min: number): number {
  return value === Infinity ? value : parseDuration(field, value, min)
}

function parseOnly(engine: Engine, only: WorkOptions['only']): string[] | undefined {
  if (only === undefined) return undefined
  checkArray('only', only, 1000)
  return only.map((task, index) => {
    const name = taskName(`only[${index}]`, task)
    if (engine.tasks.byName.has(name)) return name
    throw new ValidationError(
      `only[${index}]`,
      `is "${name}", which is not among this queue's tasks. Add it to them.`,
    )
  })
}

function parseLimits(engine: Engine, options: WorkOptions, defaults: WorkOptions): Limits {
  const subrequests = options.subrequests ?? defaults.subrequests ?? Infinity
  if (subrequests !== Infinity) checkInteger('subrequests', subrequests, MIN_SUBREQUESTS, 1e9)
  checkSignal(options.signal)
  return {
    budget: openEnded('budget', options.budget ?? defaults.budget ?? Infinity, 1),
    concurrency: checkInteger(
      'concurrency',
      options.concurrency ?? defaults.concurrency ?? 10,
      1,
      1000,
    ),
    subrequests,
    only: parseOnly(engine, options.only ?? defaults.only),
    signal: options.signal,
  }
}

export function parseWorkOptions(
  engine: Engine,
  options: WorkOptions & Omit<WorkRequest, 'only'>,
): WorkerSettings {
  checkOptions('options', options, [...SHARED, 'ticket', 'stay', 'kicked', 'expected'])
  const { ticket = '', expected = [] } = options
  if (typeof ticket !== 'string' || !/^[a-z0-9]{0,16}$/.test(ticket))
    refuse('ticket', 'one from a tick', ticket)
  checkArray('expected', expected, 1000)
  if (!expected.every((key) => typeof key === 'string' && key.length <= 2048))
    refuse('expected', 'a list of keys', expected)
  return {
    ...parseLimits(engine, options, engine.host?.defaults() ?? {}),
    // The call may reach two invocations, and each needs an id of its own.
    worker: ticket + engine.randomId(12),
    stay: parseDuration('stay', options.stay ?? 0),
    kicked: checkFlag('kicked', options.kicked, false),
    expected,
    terms: { connections: hostLimitsOf(engine, options).connections && JOB_CONNECTIONS },
  }
}

export function parseDispatchOptions(
  engine: Engine,
  options: DispatchOptions,
): Omit<TickSettings, 'id'> {
  checkOptions('options', options, [...SHARED, 'linger', 'invoke', 'maxWorkers', 'name'])
  if (options.name !== undefined) checkWorkerName('name', options.name)
  if (options.invoke !== undefined) checkFunction('invoke', options.invoke)
  const defaults = engine.host?.defaults() ?? {}
  const hostLimits = hostLimitsOf(engine, options)
  const isOwnInvoke = hostLimits !== UNLIMITED && options.invoke === engine.host?.invoker?.()
  return {
    ...parseLimits(engine, options, defaults),
    linger: openEnded('linger', options.linger ?? 0, 0),
    maxWorkers: checkInteger('maxWorkers', options.maxWorkers ?? defaults.maxWorkers ?? 8, 1, 100),
    invoke: options.invoke,
    // Nothing is known of where a caller's own `invoke` leads.
    hostLimits: isOwnInvoke
      ? hostLimits
      : { ...hostLimits, sharesConnections: false, holdsConnection: false },
    name: options.name,
  }
}

/** The definition that runs jobs of `name` in an invocation limited to `only`, if any does. */
export function runnerOf(
  engine: Engine,
  only: Limits['only'],
  name: string,
): Definition | undefined {
  if (only && !only.includes(name)) return undefined
  return engine.tasks.byName.get(name) ?? engine.tasks.fallback
}
