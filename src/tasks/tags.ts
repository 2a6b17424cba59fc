// Tags as the store holds them: escaped, and joined by "|". See lua/jobs/tags.lua.
import { ValidationError } from '../errors.ts'
import { storedKey, unescapeText } from '../store/keys.ts'
import { refuse } from '../support/check.ts'

const MAX_TAGS = 10
const HIDDEN = '%c'

/** The tag by which a publication of `message` with this value finds the jobs that it cancels. */
export const cancelOnTag = (message: string, value: string) => `${HIDDEN}${message}=${value}`

export function parseTags(field: string, tags: unknown): string[] {
  if (!Array.isArray(tags)) refuse(field, "a list of texts, such as ['user:7']", tags)
  checkTagCount(field, tags.length > MAX_TAGS ? new Set(tags).size : 0)
  return Array.from(tags, (tag, index) => storedKey(tag, `${field}[${index}]`))
}

export function checkTagCount(field: string, count: number): void {
  if (count <= MAX_TAGS) return
  throw new ValidationError(
    field,
    `would give the job ${count} tags, counting those of its task and its parent. It may have ${MAX_TAGS}.`,
  )
}

export const joinTags = (tags: readonly string[]): string | undefined =>
  tags.length > 0 ? [...new Set(tags)].join('|') : undefined

/** The distinct tags in `lists` that users see, still escaped. */
export function splitTags(...lists: (string | undefined)[]): string[] {
  const tags = lists.flatMap((list) => list?.split('|') ?? [])
  return [...new Set(tags)].filter((tag) => !tag.startsWith(HIDDEN))
}

export const readTags = (list: string | undefined): string[] => splitTags(list).map(unescapeText)
