import type { Engine } from '../engine/engine.ts'
import { connectionsOf } from '../host/connections.ts'
import { subrequestsOf } from '../host/fit.ts'
import { Catalogue } from '../store/catalogue.ts'
import type { Offer } from '../store/worker-protocol.ts'
import { BUILT_IN_TASKS } from '../tasks/built-in.ts'
import { type Registry, tasksWithin } from '../tasks/registry.ts'
import type { Definition } from '../tasks/task.ts'

/** Each `only` has its own, and callers of `work` may give any number. */
const MAX_KEPT = 16

const kept = new WeakMap<Registry, Map<string, Catalogue>>()

function offerOf(task: Definition, isFallback = false): Offer {
  const { ordered } = task.declaration ?? {}
  return {
    timeout: task.timeout,
    subrequests: subrequestsOf(task),
    connections: connectionsOf(task),
    redeliveries: task.redeliveries,
    limits: task.limits.stored.length > 0 ? task.limits.stored : undefined,
    limitsVersion: task.limits.version,
    limitsHash: task.limits.hash,
    recurs: (task.schedule && !task.automatic && !isFallback) || undefined,
    picksByCode: task.limits.picksByCode || undefined,
    expiresIn: task.expiresIn,
    onFailure: task.onFailure,
    batch: task.batch,
    ordered: ordered && { scope: ordered.scope, blocks: ordered.blocks },
    isFallback: isFallback || undefined,
  }
}

/** The offers of the tasks that an invocation limited to `only` runs. */
export function catalogueOf({ tasks }: Engine, only: string[] | undefined): Catalogue {
  const byOnly = kept.get(tasks) ?? new Map<string, Catalogue>()
  const name = only?.join(' ') ?? '*'
  const catalogue =
    byOnly.get(name) ??
    new Catalogue(
      new Map(tasksWithin(tasks, only).map((task) => [task.name, offerOf(task)])),
      only || !tasks.fallback ? undefined : offerOf(tasks.fallback, true),
      BUILT_IN_TASKS.filter((task) => tasks.byName.get(task.name) === task).map(({ name }) => name),
    )
  if (byOnly.size >= MAX_KEPT) byOnly.clear()
  kept.set(tasks, byOnly.set(name, catalogue))
  return catalogue
}
