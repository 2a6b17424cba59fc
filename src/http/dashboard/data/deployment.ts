// What this deployment's code declares, for the page's forms to offer. It asks nothing of Redis.
import { Engine } from '../../../engine/engine.ts'
import { ownerOf } from '../../../tasks/limits/parse.ts'
import type { Definition } from '../../../tasks/task.ts'
import type { Call } from '../../route.ts'

/** Those that `setLimit` can change. */
const limitsOf = ({ name: task, limits }: Definition) =>
  limits.stored.flatMap(({ kind, keyed, name, per = null, max }) => {
    if (!keyed || (kind !== 'concurrency' && kind !== 'rate-limit')) return []
    const { scope = null, by = null } = ownerOf(name)
    return { task, kind: kind as 'concurrency' | 'rate-limit', per, scope, by, max }
  })

const listenersOf = ({ name: task, declaration }: Definition) => [
  ...(declaration?.on ?? []).map(({ name }) => ({ task, message: name, cancels: false })),
  ...(declaration?.cancelOn ?? []).map((it) => ({ task, message: it.message.name, cancels: true })),
]

export function deployment({ queue }: Call) {
  const tasks = [...Engine.of(queue).tasks.byName.values()]
  return {
    tasks: tasks.map(({ name }) => name),
    limits: tasks.flatMap(limitsOf),
    listeners: tasks.flatMap(listenersOf),
  }
}
