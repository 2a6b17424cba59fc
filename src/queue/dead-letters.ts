import type { Engine } from '../engine/engine.ts'
import { decodeOrUndefined } from '../store/codec.ts'
import { nameOfStep } from '../store/flow.ts'
import { readHistory } from '../store/history.ts'
import { storedKey, unescapeText } from '../store/keys.ts'
import { readError } from '../store/outcome.ts'
import { items, type LetterView, type Position } from '../store/protocol.ts'
import { checkArray, checkFlag, checkOptions, refuse } from '../support/check.ts'
import { LoopGuard } from '../support/loop-guard.ts'
import { judge, readStrikes, type Strikes } from '../tasks/strike-rule.ts'
import { readTags, splitTags } from '../tasks/tags.ts'
import { taskName } from '../tasks/task.ts'
import type {
  DeadLetter,
  DeadLetterSelector,
  DeadLetters,
  PageOptions,
  Replay,
} from '../types/operations.ts'
import { withKick } from './kick.ts'
import { namesOf, readLetterPage, readLetters } from './letter-views.ts'
import { MAX_READS_PER_PAGE, PAGE_OPTIONS, parsePage, writeCursor } from './paging.ts'
import { STATUS_FIELDS } from './status.ts'

const PART = 250
const MAX_IDS = 100_000

function toLetter(view: LetterView): DeadLetter {
  return {
    id: view.id,
    key: unescapeText(view.key),
    task: view.task,
    args: decodeOrUndefined(view.args),
    tags: readTags(view.tags),
    blocks: view.blocks === undefined ? null : unescapeText(view.blocks.replace(/^[^|]*\|/, '')),
    error: readError(view.outcome),
    reason: view.reason ?? null,
    attempt: view.attempt,
    history: readHistory(view.history),
    undo: view.undoStep === undefined ? null : nameOfStep(view.undoStep).name,
    forgets: namesOf(view.forgets),
    failedAt: new Date(view.failedAt),
    expiresAt: new Date(view.expiresAt),
  }
}

function checkId(id: unknown): string {
  if (typeof id === 'string' && /^[a-z]\d{1,16}$/.test(id)) return id
  return refuse('id', 'the id of a dead letter, such as "c417", and not its job\'s key', id)
}

async function list(
  engine: Engine,
  options: PageOptions & { key?: string } = {},
): ReturnType<DeadLetters['list']> {
  checkOptions('options', options, [...PAGE_OPTIONS, 'key'])
  const { task, tag, cursor, limit, newest } = parsePage(options)
  const key = options.key === undefined ? undefined : storedKey(options.key)
  const letters: DeadLetter[] = []
  let position = cursor?.position
  for (let reads = 0; reads < MAX_READS_PER_PAGE && letters.length < limit; reads++) {
    const wanted = task === undefined ? Math.min(limit - letters.length, PART) : PART
    const request = { position, limit: wanted, key, tag, newest, fields: STATUS_FIELDS }
    const reply = await readLetterPage(engine, request)
    const matching = items(reply.letters).filter(
      (view) => view.task === (task ?? view.task) && (!tag || splitTags(view.tags).includes(tag)),
    )
    const used = matching.slice(0, limit - letters.length)
    const last = used.length < matching.length ? used.at(-1) : undefined
    letters.push(...used.map(toLetter))
    position = last ? { score: String(last.expiresAt), member: last.id } : reply.position
    if (!position) break
  }
  return { letters, cursor: writeCursor(position && { source: 'dead', position }) }
}

function filterFor(
  which: Exclude<DeadLetterSelector, string | readonly string[]>,
): (view: LetterView) => boolean {
  if (typeof which === 'function') return (view) => which(toLetter(view))
  checkOptions('which', which, ['task', 'tag', 'all'])
  if ('task' in which) {
    const task = taskName('task', which.task)
    return (view) => view.task === task
  }
  if ('tag' in which) return () => true
  if (which.all !== true)
    refuse('which', 'an id, a list of ids, { task }, { tag }, a function or { all: true }', which)
  return () => true
}

/** The ids that `which` selects, a part at a time. */
async function* select(engine: Engine, which: DeadLetterSelector): AsyncGenerator<string[]> {
  if (typeof which === 'string' || Array.isArray(which)) {
    const given = typeof which === 'string' ? [which] : which
    checkArray('ids', given, MAX_IDS)
    const ids = [...new Set(given.map(checkId))]
    for (let start = 0; start < ids.length; start += PART) yield ids.slice(start, start + PART)
    return
  }
  const matches = filterFor(which as Parameters<typeof filterFor>[0])
  const tag = 'tag' in which ? storedKey(which.tag, 'tag') : undefined
  const fields = typeof which === 'function' ? STATUS_FIELDS : []
  let position: Position | undefined
  let newest: number | undefined
  const guard = new LoopGuard(engine.clock, 'listing dead letters')
  do {
    const reply = await engine.store.listLetters({ position, limit: PART, tag, fields })
    // A replayed job may fail again meanwhile, and must not be replayed without end.
    const cutOff = newest ?? reply.sequence
    const letters = items(reply.letters).filter(
      (view) => Number(view.id.slice(1)) <= cutOff && matches(view),
    )
    if (letters.length > 0) yield letters.map((view) => view.id)
    ;[newest, position] = [cutOff, reply.position]
    await guard.reached(position)
  } while (position)
}

/** The letters that a strike would drop, whose replay would lose them. */
async function findStruck(
  engine: Engine,
  strikes: Strikes,
  ids: string[],
): Promise<Map<string, Replay>> {
  const struck = new Map<string, Replay>()
  if (!strikes.rules.some(({ rule }) => rule.drop)) return struck
  for (const { id, key, task, args } of await readLetters(engine, ids, ['args'])) {
    if (judge(strikes, task, decodeOrUndefined(args))?.drop)
      struck.set(id, { id, key, outcome: 'dropped' })
  }
  return struck
}

const FORGOT =
  'these steps began after the failure and are forgotten, but the steps before it stay saved; if they undid those, as a refund does, cancel the job: replay such a letter with fresh, and give the steps an undo'

async function replay(
  engine: Engine,
  which: DeadLetterSelector,
  options: { fresh?: boolean } = {},
): Promise<Replay[]> {
  checkOptions('options', options, ['fresh'])
  const fresh = checkFlag('fresh', options.fresh, false)
  const replays: Replay[] = []
  for await (const part of select(engine, which)) {
    const done: Replay[] = []
    const guard = new LoopGuard(engine.clock, 'replaying dead letters')
    for (let ids = part; ids.length > 0; ) {
      const { strikes } = engine
      const struck = await findStruck(engine, strikes, ids)
      const input = {
        ids: ids.filter((id) => !struck.has(id)),
        strikeRevision: strikes.revision,
        hasJudged: struck.size > 0,
        fresh,
      }
      const reply = await withKick(engine, (kick) => engine.store.replay({ ...input, kick }))
      if (reply.strikes) {
        engine.strikes = readStrikes(reply.strikes)
        await guard.reached([ids.length, engine.strikes.revision])
        continue
      }
      for (const { id, key, outcome } of [...struck.values(), ...items(reply.replays)])
        done.push({ id, key: unescapeText(key), outcome })
      for (const { key, forgot } of items(reply.replays))
        if (forgot) engine.log.warn(FORGOT, { key: unescapeText(key), steps: namesOf(forgot) })
      ids = input.ids.slice(reply.read)
      await guard.reached(ids.length)
    }
    replays.push(...done.sort((a, b) => part.indexOf(a.id) - part.indexOf(b.id)))
  }
  const count = replays.filter(({ outcome }) => outcome === 'added').length
  if (count > 0) engine.log.info('dead letters replayed', { count })
  return replays
}

async function purge(engine: Engine, which: DeadLetterSelector): Promise<number> {
  let purged = 0
  for await (const ids of select(engine, which))
    purged += (await withKick(engine, (kick) => engine.store.purge({ ids, kick }))).purged
  if (purged > 0) engine.log.info('dead letters purged', { count: purged })
  return purged
}

export function deadLetters(engine: Engine): DeadLetters {
  return {
    list: (options) => list(engine.current, options),
    async get(id) {
      const [view] = items(
        (await engine.current.store.listLetters({ ids: [checkId(id)], fields: STATUS_FIELDS }))
          .letters,
      )
      return view ? toLetter(view) : null
    },
    replay: (which, options) => replay(engine.current, which, options),
    purge: (which) => purge(engine.current, which),
  }
}
