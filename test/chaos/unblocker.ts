import { unlessPassing } from './passing.ts'
import type { Stage } from './stage.ts'
import { pause } from './waiting.ts'

/** Time enough for a job to pass a letter, if the store would let it. */
const LEFT_FOR = 500

/** Purges the letters that block their lines. One that a failover brings back is purged again. */
export async function runUnblocker({ observer, write }: Stage, signal: AbortSignal): Promise<void> {
  for (;;) {
    const page = await observer.deadLetters.list({ task: 'blocking' }).catch(unlessPassing)
    if (!(await pause(LEFT_FOR, signal))) return
    const letters = page?.letters ?? []
    for (const { key } of letters) write({ type: 'unblock', key })
    await observer.deadLetters.purge(letters.map(({ id }) => id)).catch(unlessPassing)
  }
}
