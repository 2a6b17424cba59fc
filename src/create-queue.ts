import { Engine, type Substitutes } from './engine/engine.ts'
import type { Spec } from './jobs/submission.ts'
import { addMany, addOne, replaceMany, scatter } from './queue/add.ts'
import { cancel, cancelMany, clear } from './queue/cancel.ts'
import { deadLetters } from './queue/dead-letters.ts'
import { Handle } from './queue/handle.ts'
import { buckets, isStruck } from './queue/inspect.ts'
import { list } from './queue/list.ts'
import { setPaused } from './queue/pause.ts'
import { publish } from './queue/publish.ts'
import { repair } from './queue/repair.ts'
import { runNow } from './queue/run-now.ts'
import { listSchedules } from './queue/schedules.ts'
import { send } from './queue/send.ts'
import { listLimits, setLimit } from './queue/set-limit.ts'
import { readQueue } from './queue/snapshot.ts'
import { getStatus } from './queue/status.ts'
import { restore, strike } from './queue/strikes.ts'
import { cancelTagged, erase } from './queue/tagged.ts'
import { promote, update } from './queue/update.ts'
import { gather, wait } from './queue/waiting.ts'
import { dispatch } from './runtime/tick/dispatcher.ts'
import { work } from './runtime/worker/worker.ts'
import { storedKey } from './store/keys.ts'
import { isPlain } from './support/kind.ts'
import { missingHandlers } from './tasks/registry.ts'
import type { AddOptions, JobHandle, WaitOptions } from './types/job.ts'
import type { Queue, QueueOptions, ScatterOptions } from './types/queue.ts'
import type { PublishOptions } from './types/steps.ts'

/** The casts restore the types of arguments and results, which only the task's definition knows. */
function createFacade(engine: Engine): Queue {
  return {
    get name() {
      return engine.settings.name
    },
    add: ((task: unknown, args?: unknown, options?: AddOptions) =>
      addOne(engine.current, task, args, options)) as Queue['add'],
    replace: ((task: unknown, args: unknown, options: AddOptions) =>
      addOne(engine.current, task, args, options, true)) as Queue['replace'],
    addMany: ((jobs: Spec[]) => addMany(engine.current, jobs)) as Queue['addMany'],
    replaceMany: ((jobs: Spec[]) => replaceMany(engine.current, jobs)) as Queue['replaceMany'],
    update: (key, changes) => update(engine.current, key, changes),
    promote: (key) => promote(engine.current, key),
    runNow: (key) => runNow(engine.current, key),
    scatter: ((jobs: Spec[], options: ScatterOptions) =>
      scatter(engine.current, jobs, options)) as Queue['scatter'],
    send: ((key: string, message: unknown, data?: unknown, options?: { id?: string }) =>
      send(engine.current, key, message, data, options)) as Queue['send'],
    publish: ((message: unknown, data?: unknown, options?: PublishOptions) =>
      publish(engine.current, message, data, options)) as Queue['publish'],
    job: ((key: string) => {
      storedKey(key)
      return new Handle(engine, key)
    }) as Queue['job'],
    gather: ((handles: JobHandle[], options?: WaitOptions) =>
      gather(engine.current, handles, options)) as Queue['gather'],
    wait: (handles, options) => wait(engine.current, handles, options),
    get: (key) => getStatus(engine.current, key),
    cancel: (key) => cancel(engine.current, key),
    cancelMany: ((which: readonly string[]) =>
      which && isPlain(which)
        ? cancelTagged(engine.current, which)
        : cancelMany(engine.current, which)) as Queue['cancelMany'],
    erase: (which) => erase(engine.current, which),
    list: (options) => list(engine.current, options),
    clear: (options) => clear(engine.current, options),
    snapshot: async () => (await readQueue(engine.current)).snapshot,
    schedules: (options) => listSchedules(engine.current, options),
    strike: (rule) => strike(engine.current, rule),
    restore: (rule) => restore(engine.current, rule),
    isStruck: (task, args) => isStruck(engine.current, task, args),
    buckets: (task, args) => buckets(engine.current, task, args),
    setLimit: (task, value, limits) => setLimit(engine.current, task, value, limits),
    limits: (options) => listLimits(engine.current, options),
    pause: () => setPaused(engine.current, true),
    resume: () => setPaused(engine.current, false),
    repair: () => repair(engine.current),
    deadLetters: deadLetters(engine),
    dispatch: (options) => dispatch(engine, options),
    work: (options) => work(engine, options),
  }
}

function warnOfHandler(engine: Engine, onFailure: string, tasks: string[]): void {
  try {
    engine.log.warn(
      'onFailure names a task that this queue lacks, so its jobs wait until a deployment has it; put it in tasks',
      { onFailure, tasks },
    )
  } catch {
    // A setting is wrong, which the queue's first call reports.
  }
}

export function createQueueWith(options: QueueOptions, substitutes: Substitutes): Queue {
  const create = () => Engine.create(options, substitutes, createFacade)
  const engine = create()
  // To log fixes an engine's settings, and the environment may not be complete yet.
  for (const [onFailure, tasks] of missingHandlers(engine.tasks))
    warnOfHandler(create(), onFailure, tasks)
  return engine.queue
}

/**
 * Makes a queue. It does no I/O, so it can stand in a Worker's global scope.
 *
 * @example
 * ```ts
 * const queue = createQueue({ name: 'shop', tasks: [charge] })
 * await queue.add(charge, { customer: 'c1', cents: 500 })
 * ```
 */
export function createQueue(options: QueueOptions = {}): Queue {
  return createQueueWith(options, {})
}
