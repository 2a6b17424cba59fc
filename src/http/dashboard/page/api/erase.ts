import { plural } from '../format.ts'
import { ask } from '../input/ask.ts'
import { call } from './call.ts'

/** `what` says, after "Erase", all that goes. Returns the notice, or nothing if the user declines. */
export async function erase(which: { key: string } | { tag: string }, what: string) {
  const effects =
    'What still waits or runs is cancelled, and no undo runs. Arguments, results, steps and messages are deleted for good.'
  if (!ask(`Erase ${what}?`, effects)) return undefined
  const { jobs, deadLetters, undos } = await call('POST /erase', { body: which })
  const name = 'key' in which ? which.key : which.tag
  const dropped = undos > 0 ? ` ${plural(undos, 'undo')} will not run.` : ''
  return `Erased ${plural(jobs, 'job')} and ${plural(deadLetters, 'dead letter')} of ${name}.${dropped}`
}
