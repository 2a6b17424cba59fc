// Replaying and purging. Both go by ids, so they touch only the letters that the page has counted.
import { type Forgetting, warnOfForgetting } from '../../../../support/forgetting.ts'
import { call } from '../api/call.ts'
import type { Letter } from '../api/endpoints.ts'
import { number, plural } from '../format.ts'
import { ask } from '../input/ask.ts'
import { Action } from './button.tsx'

/** As many as one invocation can replay within its subrequests. */
const IDS_PER_REQUEST = 1000

/** Lists are newest first, and jobs should run again in the order in which they failed. */
function* inParts(newestFirst: string[]): Generator<{ ids: string[] }> {
  const ids = newestFirst.toReversed()
  while (ids.length > 0) yield { ids: ids.splice(0, IDS_PER_REQUEST) }
}

const noteGone = (count: number) => (count > 0 ? ` ${number(count)} had already gone.` : '')

/** `done` says what was replayed, if that was everything. */
async function replay(ids: string[], done?: string): Promise<string> {
  const outcomes: string[] = []
  for (const body of inParts(ids)) {
    const { replays } = await call('POST /dead-letters/replay', { body })
    outcomes.push(...replays.map(({ outcome }) => outcome))
  }
  const count = (outcome: string) => outcomes.filter((it) => it === outcome).length
  const kept = (outcome: string, why: string) =>
    count(outcome) ? ` Kept ${number(count(outcome))} ${why}.` : ''
  return (
    `Replayed ${(count('added') === ids.length && done) || plural(count('added'), 'job')}.` +
    kept('duplicate', 'whose key is in use, or whose undo is unfinished') +
    kept('dropped', 'that a strike would drop') +
    noteGone(ids.length - outcomes.length)
  )
}

async function purge(ids: string[], what: string, warning?: string): Promise<string | undefined> {
  if (!ask(`Delete ${what} for good?`, warning)) return undefined
  let purged = 0
  for (const body of inParts(ids))
    purged += (await call('POST /dead-letters/purge', { body })).purged
  if (purged === ids.length) return `Purged ${what}.`
  return `Purged ${plural(purged, 'dead letter')}.${noteGone(ids.length - purged)}`
}

/** Replaying one letter is not asked about first, unless that forgets steps. */
export function ReplayOne({ letter, verb = 'Replay' }: { letter: Forgetting; verb?: string }) {
  async function run() {
    const warning = warnOfForgetting([letter])
    if (warning.length > 0 && !ask(...warning, `Replay ${letter.key}?`)) return undefined
    return replay([letter.id], letter.key)
  }
  return <Action run={run}>{verb}</Action>
}

export function PurgeOne({ letter: { id, key, blocks } }: { letter: Letter }) {
  const warning =
    blocks === null ? undefined : 'The jobs that wait behind it will go on without it.'
  return (
    <Action kind="danger" run={() => purge([id], `1 dead letter of ${key}`, warning)}>
      Purge
    </Action>
  )
}

interface Props {
  /** Newest first. */
  ids: string[]
  /** What follows "3 dead letters" to say which they are. */
  which?: string
  /** What follows the verb on each button. */
  label: string
  /** It must include those of the letters that forget steps. */
  forgetting: Forgetting[]
}

export function LetterActions({ ids, which = '', label, forgetting }: Props) {
  const what = `${plural(ids.length, 'dead letter')}${which}`
  async function replayAll() {
    const chosen = new Set(ids)
    const warning = warnOfForgetting(forgetting.filter(({ id }) => chosen.has(id)))
    if (!ask(...warning, `Replay ${what}?`)) return undefined
    return replay(ids, `${plural(ids.length, 'job')}${which}`)
  }
  return (
    <>
      <Action run={replayAll}>Replay {label}</Action>
      <Action kind="danger" run={() => purge(ids, what)}>
        Purge {label}
      </Action>
    </>
  )
}
