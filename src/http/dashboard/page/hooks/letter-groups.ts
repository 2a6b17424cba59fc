// Reads the groups of dead letters, which takes a look at every letter that is newer than the last one wanted.
import { mergeGroups } from '../../../../support/error-groups.ts'
import { addressOf, type Query } from '../address.ts'
import { call } from '../api/call.ts'
import type { ReplyOf, Summary } from '../api/endpoints.ts'
import { useSummary } from './contexts.ts'
import { useResource } from './resource.ts'
import { countOf, tasksWithin } from './summary.ts'

const LETTERS_PER_REQUEST = 2500
const MAX_GROUPED = 10_000
/** A task's few letters may lie behind very many of others'. */
const MAX_REQUESTS = 100

export type Grouped = Awaited<ReturnType<typeof readGroups>>
export type Group = Grouped['groups'][number]

/** A replayed job that fails again leaves the count of letters as it was, but not that of failures. */
const stampOf = (summary: Summary, task: string | undefined) =>
  tasksWithin(summary, task)
    .flatMap(({ name, dead, failed }) => (dead ? `${name} ${dead} ${failed}` : []))
    .join()

/** A letter's id is a letter of the alphabet and a number that only grows. */
const newestFirst = (a: string, b: string) => Number(b.slice(1)) - Number(a.slice(1))

async function readGroups({ task, tag }: Query, signal: AbortSignal) {
  const summary = await call('GET /dashboard/summary', { signal })
  const total = countOf(summary, 'dead', task)
  const pages: ReplyOf<'GET /dead-letter-groups'>[] = []
  let [found, cursor] = [0, undefined as string | undefined]
  do {
    const page = await call('GET /dead-letter-groups', { query: { task, tag, cursor }, signal })
    pages.push(page)
    found += page.groups.reduce((sum, { ids }) => sum + ids.length, 0)
    cursor = page.cursor ?? undefined
  } while (cursor && found < Math.min(total, MAX_GROUPED) && pages.length < MAX_REQUESTS)
  const groups = mergeGroups(pages.flatMap((page) => page.groups))
  return {
    groups,
    ids: groups.flatMap(({ ids }) => ids).sort(newestFirst),
    forgetting: pages.flatMap((page) => page.forgetting ?? []),
    /** How many older letters were left unread. Not all of them need have the tag. */
    unread: cursor ? Math.max(total - found, 0) : 0,
    summary,
    tag,
    /** Follows "dead letters" to say that they are only a tag's. */
    tagged: tag ? `, tagged ${tag}` : '',
  }
}

/** They follow the queue while one request reads them all. Past that, `isOutdated` says when to refresh. */
export function useLetterGroups({ task, tag }: Query) {
  const summary = useSummary()
  const isOutdated = (data: Grouped | undefined) =>
    data !== undefined &&
    summary.now >= data.summary.now &&
    stampOf(summary, task) !== stampOf(data.summary, task)
  const follows = summary.counts.dead <= LETTERS_PER_REQUEST
  const grouped = useResource(
    addressOf('dead', { task, tag }),
    (signal) => readGroups({ task, tag }, signal),
    {
      watch: () => (follows ? stampOf(summary, task) : undefined),
    },
  )
  return { grouped, isOutdated: !follows && isOutdated(grouped.data) }
}
