import type { Engine } from '../engine/engine.ts'
import { planSchedules } from '../engine/planning.ts'
import { storedKey } from '../store/keys.ts'
import type { ListCursor } from '../store/protocol.ts'
import { checkOptions } from '../support/check.ts'
import { taskName } from '../tasks/task.ts'

export async function cancel(engine: Engine, key: string): Promise<boolean> {
  const reply = await engine.store.cancel({ key: storedKey(key) })
  await planSchedules(engine, reply)
  return reply.cancelled
}

export async function clear(engine: Engine, options: { task?: unknown } = {}): Promise<number> {
  checkOptions('options', options, ['task'])
  const task = options.task === undefined ? undefined : taskName('task', options.task)
  let removed = 0
  let cursor: ListCursor | undefined
  do {
    const reply = await engine.store.clear({ task, cursor })
    removed += reply.removed
    cursor = reply.cursor
  } while (cursor)
  return removed
}
