// The messages, publications and cancels that jobs wait for. A failover may lose one, and its job
// would then wait in vain, so they have a small ledger of their own from which to do them again.
import { mkdirSync } from 'node:fs'
import { join } from 'node:path'
import type { Queue } from '../../src/index.ts'
import { type Errand, openLedger, readLedger } from './ledger.ts'

function folderOf(directory: string): string {
  const folder = join(directory, 'errands')
  mkdirSync(folder, { recursive: true })
  return folder
}

function perform(queue: Queue, { key, note, publishes }: Errand): Promise<unknown> {
  if (publishes)
    return queue.publish(publishes, { customer: key, note }, { id: `${key} ${note}`, match: key })
  return note === undefined ? queue.cancel(key) : queue.send(key, 'note', note, { id: `${note}` })
}

/** Gives a function that tries an errand once. Trying it again is safe. */
export function openErrands(directory: string) {
  const write = openLedger(folderOf(directory))
  return async (queue: Queue, errand: Errand) => {
    write({ type: 'errand', ...errand, isDone: false })
    await perform(queue, errand)
    write({ type: 'errand', ...errand, isDone: true })
  }
}

/** Does again, in order, only those that were not done by `keptUntil`. */
export async function redoErrands(queue: Queue, directory: string, keptUntil: number) {
  const entries = readLedger(folderOf(directory)).filter((entry) => entry.type === 'errand')
  const nameOf = ({ key, note, publishes }: Errand) => `${key} ${note} ${publishes}`
  for (const tries of Map.groupBy(entries, nameOf).values()) {
    if (!tries.some(({ isDone, at }) => isDone && at < keptUntil)) await perform(queue, tries[0])
  }
}
