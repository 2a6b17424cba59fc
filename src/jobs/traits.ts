// A job's traits are what its task's options make of its arguments: its group, tags, line and costs.
import { warnOfEmptyPick } from '../engine/empty-picks.ts'
import type { Engine } from '../engine/engine.ts'
import type { Declared, Traits } from '../store/protocol.ts'
import { fingerprint } from '../support/ids.ts'
import type { Registry } from '../tasks/registry.ts'
import { joinTags } from '../tasks/tags.ts'
import type { Definition } from '../tasks/task.ts'

/** `args` have been validated. With `onError`, a trait that cannot be worked out is that of a job which lacks it. */
export function traitsOf(
  engine: Engine,
  { name, limits, declaration }: Definition,
  args: unknown,
  onError?: (error: unknown) => void,
): Traits {
  if (limits.version === undefined) return {}
  const onNothing = warnOfEmptyPick(engine, { task: name })
  function pick<T>(trait: () => T, otherwise?: T): T | undefined {
    try {
      return trait()
    } catch (error) {
      if (!onError) throw error
      onError(error)
      return otherwise
    }
  }
  const { ordered, cancelOn = [] } = declaration ?? {}
  const tags = pick(() => declaration?.tagsOf(args)) ?? []
  for (const { tagOf } of cancelOn) {
    const tag = pick(() => tagOf(args, onNothing))
    if (tag) tags.push(tag)
  }
  return {
    limitsVersion: limits.version,
    // It then shares the buckets of jobs that lack the argument, so no limit goes unenforced.
    group: pick(() => limits.groupOf(args, onNothing), ''),
    costs: pick(() => limits.costsOf?.(args)),
    order: pick(() => ordered?.lineOf(args, onNothing), `${ordered?.scope}|`),
    taskTags: joinTags(tags),
  }
}

const kept = new WeakMap<Registry, Declared | undefined>()

/** What the queue says of its tasks, if it has anything to say and speaks for a deployment. */
export function declaredBy({ tasks, isTool }: Engine): Declared | undefined {
  if (isTool) return undefined
  if (kept.has(tasks)) return kept.get(tasks)
  const entries = [...tasks.byName.values()].flatMap(({ name, limits, declaration }) => {
    if (!declaration) return []
    const on = declaration.on.map((message) => message.name)
    const said = {
      on: on.length > 0 ? on : undefined,
      version: limits.version ?? '',
      screens: declaration.labels.length > 0 || undefined,
      order: declaration.ordered?.scope,
    }
    return [[name, { id: fingerprint(JSON.stringify(said)), ...said }] as const]
  })
  entries.sort(([a], [b]) => (a < b ? -1 : 1))
  kept.set(tasks, entries.length > 0 ? Object.fromEntries(entries) : undefined)
  return kept.get(tasks)
}
