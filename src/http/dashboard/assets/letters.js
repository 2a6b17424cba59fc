// Dead letters as rows and as a page, and what can be done with them.
import { warnOfForgetting } from '../../../support/forgetting.ts'
import { post } from './api.js'
import { h } from './dom.js'
import { failures } from './failures.js'
import { plural, when } from './format.js'
import {
  brief,
  button,
  card,
  errorLine,
  facts,
  jobLink,
  jsonBlock,
  link,
  name,
  taskLink,
} from './parts.js'
import { act } from './state.js'

/** As many as one invocation can replay within its subrequests. */
const IDS_PER_REQUEST = 1000

async function inParts(path, which) {
  if (!which.ids) return [await post(path, which)]
  // Lists are newest first, and jobs should run again in the order in which they failed.
  const ids = which.ids.toReversed()
  const replies = []
  while (ids.length > 0) replies.push(await post(path, { ids: ids.splice(0, IDS_PER_REQUEST) }))
  return replies
}

async function replay(which) {
  const replays = (await inParts('dead-letters/replay', which)).flatMap((it) => it.replays)
  const count = (outcome) => replays.filter((it) => it.outcome === outcome).length
  const kept = (outcome, why) => (count(outcome) ? ` Kept ${count(outcome)} ${why}.` : '')
  const notes =
    kept('duplicate', 'whose key is in use, or whose undo is unfinished') +
    kept('dropped', 'that a strike would drop')
  return `Replayed ${plural(count('added'), 'job')}.${notes}`
}

async function purge(which) {
  const replies = await inParts('dead-letters/purge', which)
  const purged = replies.reduce((sum, it) => sum + it.purged, 0)
  return `Purged ${plural(purged, 'dead letter')}.`
}

/** Replaying one letter is not asked about first, unless that forgets steps. */
export function replayOne(letter) {
  const warning = warnOfForgetting([letter])
  const question = warning.length > 0 && [...warning, `Replay ${letter.key}?`].join('\n')
  return act(() => replay({ ids: [letter.id] }), question)
}

const purgeButton = (which, what, suffix = '') =>
  button(`Purge${suffix}`, () => act(() => purge(which), `Delete ${what} for good?`), 'danger')

/** `letters` must include those of `which` that forget steps. */
export function letterActions(which, what, suffix, letters) {
  function question() {
    const ids = which.ids && new Set(which.ids)
    const warning = warnOfForgetting(letters.filter(({ id }) => ids?.has(id) ?? true))
    return [...warning, `Replay ${what}?`].join('\n')
  }
  return [
    button(`Replay${suffix}`, () => act(() => replay(which), question())),
    purgeButton(which, what, suffix),
  ]
}

export const LETTER_COLUMNS = {
  key: ({ id, key }) => link('letter', { id }, name(key, 'code')),
  task: ({ task }) => name(task),
  arguments: ({ args }) => brief(args),
  error: ({ error }) => errorLine(error),
  failed: ({ failedAt }) => when(failedAt),
  '': (letter) => button('Replay', () => replayOne(letter)),
}

export function letterCard(letter, note) {
  const { id, key, task, reason, attempt, failedAt, expiresAt, args } = letter
  return card(
    jobLink(key),
    [button('Replay', () => replayOne(letter)), purgeButton({ ids: [id] }, key)],
    h(
      'article',
      {},
      note && h('p.note', {}, note),
      facts({
        'dead letter': [id, reason && h('small', {}, reason)],
        task: taskLink(task),
        attempt,
        ...(letter.undo !== null && { 'undo of': letter.undo }),
        ...(letter.forgets.length > 0 && { 'a replay forgets': letter.forgets.join(', ') }),
        failed: [when(failedAt), h('small', {}, new Date(failedAt).toLocaleString())],
        expires: when(expiresAt),
      }),
      jsonBlock('Arguments', args),
      failures(letter),
    ),
  )
}
