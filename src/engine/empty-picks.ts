// A `by` that picks nothing puts its jobs in one bucket, which is seldom what was meant.
import type { OnNothing } from '../tasks/limits/by.ts'
import type { Registry } from '../tasks/registry.ts'
import type { Engine } from './engine.ts'

/** By the queue's registry, which all of its invocations share. */
const warned = new WeakMap<Registry, Set<string>>()

/** For a picker. It warns once for each option of `owner`, which is a task or a message. */
export function warnOfEmptyPick(
  engine: Engine,
  owner: { task: string } | { message: string },
): OnNothing {
  return (option, path) => {
    const said = warned.get(engine.tasks) ?? new Set()
    const warning = JSON.stringify([owner, option])
    if (said.has(warning)) return
    warned.set(engine.tasks, said.add(warning))
    engine.log.warn(
      'an option picked nothing from the arguments, so all that lack the value count as one; check its spelling, or give the argument a default',
      { ...owner, option, path },
    )
  }
}
