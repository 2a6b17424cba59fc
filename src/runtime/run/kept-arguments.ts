// A job that has begun keeps its arguments under a stricter schema. See steps/accepted.ts.
import { ValidationError } from '../../errors.ts'
import { fingerprint } from '../../support/ids.ts'
import { validateArguments } from '../../tasks/arguments.ts'
import type { Claim } from '../context/state.ts'
import { acceptanceOf, keptValue } from '../steps/accepted.ts'
import type { Journal } from '../steps/journal.ts'

/** Arguments can be replaced under a parked job, and the new ones have not been accepted. */
const nameOf = ({ job }: Claim) => `args ${fingerprint(job.args)}`

/** Has what the schema made of the arguments saved with the next step, unless that goes without saying. */
export function noteArguments(journal: Journal, claim: Claim, args: unknown): void {
  const { job, task } = claim
  if (!task.args) return
  const acceptance = acceptanceOf(job.args, args)
  if (acceptance !== true || job.edits) journal.noteAcceptance(nameOf(claim), acceptance)
}

/** @throws `refusal`, unless an earlier pass took these arguments. */
async function keptArguments(journal: Journal, claim: Claim, refusal: unknown): Promise<unknown> {
  const { job, task } = claim
  if (!(refusal instanceof ValidationError)) throw refusal
  while (journal.pages.hasUnread) await journal.pages.readMore()
  journal.parse()
  const acceptance = journal.acceptanceOf(nameOf(claim)) ?? !job.edits
  if (!acceptance) throw refusal
  return keptValue(task.args, job.args, acceptance)
}

/** What the task gets for `given`. It returns a promise only if it has something to wait for. */
export function argumentsOf(claim: Claim, given: unknown, journal: () => Journal): unknown {
  const { job, task } = claim
  if (job.flow?.born === undefined) return validateArguments(task.args, given)
  const keep = (refusal: unknown) => keptArguments(journal(), claim, refusal)
  try {
    const validated = validateArguments(task.args, given)
    return validated instanceof Promise ? validated.catch(keep) : validated
  } catch (refusal) {
    return keep(refusal)
  }
}
