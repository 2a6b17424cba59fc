// What the listings of jobs and of dead letters share: their options and their cursors.
import { ValidationError } from '../errors.ts'
import { storedKey } from '../store/keys.ts'
import type { ListCursor, Position } from '../store/protocol.ts'
import { checkChoice, checkInteger } from '../support/check.ts'
import { taskName } from '../tasks/task.ts'
import type { PageOptions } from '../types/operations.ts'

export const PAGE_OPTIONS = ['task', 'tag', 'cursor', 'limit', 'order']
/** A filter that matches little must not use up an invocation's subrequests on one page. */
export const MAX_READS_PER_PAGE = 10

const MAX_CURSOR_LENGTH = 100_000

export function writeCursor(cursor: ListCursor | undefined): string | null {
  if (!cursor) return null
  const { source, position, group } = cursor
  const positions = (group ? [position, group] : [position]).map(({ score, member }) => [
    score,
    member,
  ])
  const text = encodeURIComponent(JSON.stringify([source, ...positions]))
  return btoa(text).replaceAll('+', '-').replaceAll('/', '_').replaceAll('=', '')
}

const isText = (value: unknown) => typeof value === 'string' && value.isWellFormed()

function readCursor(cursor: string): ListCursor {
  try {
    const text =
      cursor.length > MAX_CURSOR_LENGTH
        ? ''
        : atob(cursor.replaceAll('-', '+').replaceAll('_', '/'))
    const [source, ...pairs] = JSON.parse(decodeURIComponent(text))
    const positions: Position[] = pairs.map(([score, member]: string[]) => ({ score, member }))
    const [position, group] = positions
    const areValid = positions.every(
      ({ score, member }) => isText(score) && /^-?\d{1,16}$/.test(score) && isText(member),
    )
    if (isText(source) && position && areValid) return { source, position, group }
  } catch {
    // Refused below.
  }
  throw new ValidationError(
    'cursor',
    'is not one that a page gave. Pass it unchanged, or leave it out.',
  )
}

export function parsePage({ task, tag, cursor, limit = 100, order = 'oldest' }: PageOptions) {
  return {
    task: task === undefined ? undefined : taskName('task', task),
    tag: tag === undefined ? undefined : storedKey(tag, 'tag'),
    cursor: cursor === undefined || cursor === null ? undefined : readCursor(cursor),
    newest: checkChoice('order', order, ['oldest', 'newest']) === 'newest',
    limit: checkInteger('limit', limit, 1, 1000),
  }
}
