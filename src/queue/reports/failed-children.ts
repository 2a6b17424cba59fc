// The children that failed, as their parent recorded them. That record outlasts the children's own.
import type { Engine } from '../../engine/engine.ts'
import { JobNotFoundError } from '../../errors.ts'
import { childPrefix, storedKey } from '../../store/keys.ts'
import { readError } from '../../store/outcome.ts'
import { truncate } from '../../support/text.ts'
import { readViews } from '../status.ts'
import { loadSteps, storedSteps } from '../step-status.ts'
import { readChildEnds, readFlow } from './flow-records.ts'

export interface StepFailures {
  /** As in `JobDetail`. */
  id: string
  step: string
  count: number
  /** The first 200. Each one's key finds its dead letter. */
  children: { key: string; error: { name: string; message: string } }[]
}

const MAX_NAMED = 200

/** By fan and then by index. A child's later end counts, since a replay may have mended it. */
function failuresIn(lines: string[]): Map<string, Map<number, string>> {
  const fans = new Map<string, Map<number, string>>()
  for (const line of lines) {
    const [fan = '', index, reason = '', outcome = ''] = line.split('\t')
    const failures = fans.get(fan) ?? new Map<number, string>()
    fans.set(fan, failures)
    // One that completed has no reason, and one that was cancelled no outcome.
    if (reason && outcome) failures.set(Number(index), outcome)
    else failures.delete(Number(index))
  }
  return fans
}

/** One entry for each step that has a failed child. */
export async function listFailedChildren(engine: Engine, key: string): Promise<StepFailures[]> {
  const [parent] = (await readViews(engine, [storedKey(key)], ['history'])).values()
  if (!parent) throw new JobNotFoundError(key)
  const id = parent.flow?.id
  const ends = id && (await readFlow(engine, id)).flow.e
  if (!ends) return []
  await loadSteps(engine, [parent])
  const fans = failuresIn(await readChildEnds(engine, id, ends))
  return storedSteps(parent.flow, false).flatMap(({ id: stepId, fan = '', status }) => {
    const failures = [...(fans.get(fan) ?? [])].sort(([a], [b]) => a - b)
    if (failures.length === 0) return []
    const children = failures.slice(0, MAX_NAMED).map(([index, outcome]) => {
      const { name, message } = readError(outcome)
      const error = { name, message: truncate(message, 200) }
      return { key: `${childPrefix(key)}/${id}.${fan}/${index}`, error }
    })
    return { id: stepId, step: status.name, count: failures.length, children }
  })
}
