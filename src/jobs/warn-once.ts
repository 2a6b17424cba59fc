import type { Engine } from '../engine/engine.ts'
import type { Registry } from '../tasks/registry.ts'

/** By the queue's registry, which all of its invocations share. */
const warned = new WeakMap<Registry, Set<string>>()

/** For a warning that would otherwise come with every job of the task. */
export function warnOnce({ tasks, log }: Engine, task: { name: string }, message: string): void {
  const said = warned.get(tasks) ?? new Set()
  if (said.has(task.name + message)) return
  warned.set(tasks, said.add(task.name + message))
  log.warn(message, { task: task.name })
}
