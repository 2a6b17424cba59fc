// A job's children, for its page and for the command line. No index lists them: their keys follow
// from the parent's steps.
import type { Engine } from '../../engine/engine.ts'
import { JobNotFoundError, ValidationError } from '../../errors.ts'
import { escapedNameOf, linesOf, type StepHead, type StoredFlow } from '../../store/flow.ts'
import { childPrefix, escapeText, storedKey, unescapeText } from '../../store/keys.ts'
import type { JobView } from '../../store/protocol.ts'
import type { JobStatus } from '../../types/job.ts'
import type { StepStatus } from '../../types/steps.ts'
import { hasEnded, KEYS_PER_READ, readViews, STATUS_FIELDS, toStatus } from '../status.ts'
import { loadSteps, stepsOf } from '../step-status.ts'

/** The keys that one page looks at, so that a filter that matches little stays cheap. */
const MAX_SCAN = 5000

export interface ChildrenQuery {
  key: string
  /** Only those of the steps with this name. */
  step?: string
  state?: string
  task?: string
  cursor?: string | null
  limit?: number
}

export interface ChildrenPage {
  jobs: (JobStatus & { step: string })[]
  cursor: string | null
  /** Of each of the parent's steps, in order. A watcher's counts are older. */
  counts: StepStatus['children'][]
}

/** The children that a step added in one go. After a replay a step has several, with fewer each. */
function fansOf(flow: StoredFlow) {
  const ended: StepHead[] = linesOf(flow.h?.tail ?? '').map((line) => JSON.parse(line))
  const open = Object.entries(flow.open ?? {}).map(([id, step]) => ({ ...step, id }))
  return [...ended, ...open]
    .filter(({ fan }) => fan)
    .map(({ id, fan, size = 0 }) => ({
      number: Number(fan),
      step: unescapeText(escapedNameOf(id)),
      size: flow.fans?.[`f${fan}`]?.added ?? size,
    }))
    .sort((a, b) => a.number - b.number)
}

/** Where children may be, from the cursor on: one more than a page looks at, if there are that many. */
function placesOf(flow: StoredFlow, query: ChildrenQuery) {
  const cursor = /^(\d{1,9})\.(\d{1,9})$/.exec(query.cursor ?? '0.0')
  if (!cursor) throw new ValidationError('cursor', 'is not one that a page of children gave.')
  const [firstFan, firstIndex] = [Number(cursor[1]), Number(cursor[2])]
  const prefix = escapeText(childPrefix(query.key))
  const places = []
  for (const { number, step, size } of fansOf(flow)) {
    if (number < firstFan || step !== (query.step ?? step)) continue
    let index = number === firstFan ? firstIndex : 0
    for (; index < size && places.length <= MAX_SCAN; index++) {
      const key = `${prefix}/${flow.id}.${number}/${index}`
      places.push({ key, step, cursor: `${number}.${index}` })
    }
  }
  return places
}

/** In the order in which they were added, without those that the retention has removed. */
export async function listChildren(engine: Engine, query: ChildrenQuery): Promise<ChildrenPage> {
  const { key, state, task, limit = 50 } = query
  // A view has its steps only when it has its history.
  const [parent] = (await readViews(engine, [storedKey(key)], ['history'])).values()
  if (!parent) throw new JobNotFoundError(key)
  if (!parent.flow) return { jobs: [], cursor: null, counts: [] }
  await loadSteps(engine, [parent])
  const places = placesOf(parent.flow, query)
  const matches = (view?: JobView) =>
    view && view.state === (state ?? view.state) && view.task === (task ?? view.task)
  const read = (some: typeof places, fields: typeof STATUS_FIELDS) =>
    readViews(
      engine,
      some.map((it) => it.key),
      fields,
    )

  const found: typeof places = []
  let next = 0
  while (next < Math.min(places.length, MAX_SCAN) && found.length < limit) {
    // The first read supposes that most match. Values are read only for those that do.
    const size = next === 0 ? limit : KEYS_PER_READ
    const stretch = places.slice(next, Math.min(next + size, MAX_SCAN))
    const views = await read(stretch, [])
    for (const place of stretch) {
      if (found.length === limit) break
      if (matches(views.get(place.key))) found.push(place)
      next++
    }
  }
  const views = await read(found, STATUS_FIELDS)
  await loadSteps(engine, [...views.values()])
  return {
    jobs: found.flatMap(({ key, step }) => {
      const view = views.get(key)
      return view ? { ...toStatus(view), step } : []
    }),
    cursor: places[next]?.cursor ?? null,
    counts: stepsOf(parent.flow, hasEnded(parent)).map(({ children }) => children),
  }
}
