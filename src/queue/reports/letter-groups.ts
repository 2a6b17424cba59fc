// Dead letters, gathered by task and error.
import type { Engine } from '../../engine/engine.ts'
import { unescapeText } from '../../store/keys.ts'
import { readError } from '../../store/outcome.ts'
import { items } from '../../store/protocol.ts'
import { errorPattern, mergeGroups } from '../../support/error-groups.ts'
import type { Forgetting } from '../../support/forgetting.ts'
import type { PageOptions } from '../../types/operations.ts'
import { namesOf } from '../letter-views.ts'
import { MAX_READS_PER_PAGE, parsePage, writeCursor } from '../paging.ts'

export interface LetterGroup {
  task: string
  /** The error's name and first line, with `#` for what differs from job to job. */
  error: string
  /** Newest first. Replaying these leaves alone whatever has failed since they were read. */
  ids: string[]
  lastFailedAt: Date
}

const LETTERS_PER_READ = 250

/**
 * Groups up to 2,500 letters, from the newest back. The largest group comes first.
 * `forgetting` has those of them whose replay forgets steps, if any does.
 */
export async function groupLetters(
  engine: Engine,
  options: Pick<PageOptions, 'task' | 'tag' | 'cursor'>,
): Promise<{ groups: LetterGroup[]; forgetting?: Forgetting[]; cursor: string | null }> {
  const { task, tag, cursor } = parsePage(options)
  const singles: LetterGroup[] = []
  const forgetting: Forgetting[] = []
  let position = cursor?.position
  for (let reads = 0; reads < MAX_READS_PER_PAGE; reads++) {
    const reply = await engine.store.listLetters({
      position,
      tag,
      limit: LETTERS_PER_READ,
      newest: true,
      fields: ['outcome'],
    })
    for (const view of items(reply.letters)) {
      if (task !== undefined && view.task !== task) continue
      const forgets = namesOf(view.forgets)
      if (forgets.length > 0) forgetting.push({ id: view.id, key: unescapeText(view.key), forgets })
      const error = errorPattern(readError(view.outcome))
      singles.push({
        task: view.task,
        error,
        ids: [view.id],
        lastFailedAt: new Date(view.failedAt),
      })
    }
    position = reply.position
    if (!position) break
  }
  return {
    groups: mergeGroups(singles),
    ...(forgetting.length > 0 && { forgetting }),
    cursor: writeCursor(position && { source: 'dead', position }),
  }
}
