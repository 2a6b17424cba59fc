// Guesses which task was meant. The command line has no list of the deployment's, so it goes by
// those that have run in the queue and those that the project's tasks file names.
import { Engine } from '../../engine/engine.ts'
import { nearest } from '../../support/nearest.ts'
import { truncate } from '../../support/text.ts'
import type { Queue } from '../../types/queue.ts'
import type { Cli } from './cli.ts'
import { readTaskNames } from './init/project-code.ts'

/** A task's first job is most often taken within this, and then there is nothing to say. */
const PATIENCE = 3000

/**
 * Warns if the job may be waiting for a misspelt task, which the queue itself learns only at its
 * next tick. The function that it returns calls off a warning that is still to come.
 */
export async function suspectName(
  cli: Cli,
  queue: Queue,
  name: string,
  key: string,
): Promise<() => void> {
  const known = new Set([
    ...Engine.of(queue).tasks.byName.keys(),
    ...(await readTaskNames(cli.io.cwd)),
  ])
  // It is only a hint, so a Redis that fails now is left for the wait to report.
  const snapshot = known.has(name) ? undefined : await queue.snapshot().catch(() => undefined)
  for (const task of snapshot?.tasks ?? []) if (task.totals.started > 0) known.add(task.name)
  if (!snapshot || known.has(name)) return () => {}

  const warn = (advice: string) =>
    cli.warn(`No job of "${name}" has ever started in this queue. ${advice}`)
  const meant = nearest(name, [...known])
  if (meant) {
    warn(`Did you mean "${meant}"?`)
    return () => {}
  }
  const timer = setTimeout(async () => {
    const job = await queue.get(key).catch(() => null)
    if (job?.state !== 'queued') return
    warn(
      `Check the name, and that ticks run. Known tasks: ${truncate([...known].join(', '), 300)}.`,
    )
  }, PATIENCE)
  return () => clearTimeout(timer)
}
