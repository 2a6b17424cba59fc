import { post, request, withQuery } from '../api.js'
import { h } from '../dom.js'
import { plural, when } from '../format.js'
import {
  block,
  button,
  card,
  errorText,
  form,
  go,
  jsonBlock,
  link,
  nextPage,
  table,
  taskSelect,
} from '../parts.js'
import { act, update } from '../state.js'

export async function load(query, signal) {
  update({ data: await request(withQuery('dead-letters', { ...query, limit: 50 }), { signal }) })
}

async function replay(which) {
  const { replays } = await post('dead-letters/replay', which)
  const kept = replays.filter(({ outcome }) => outcome === 'duplicate').length
  const note = kept ? ` Kept ${kept} whose key is in use.` : ''
  return `Replayed ${plural(replays.length - kept, 'job')}.${note}`
}

async function purge(which) {
  const { purged } = await post('dead-letters/purge', which)
  return `Purged ${plural(purged, 'dead letter')}.`
}

/** Replaying one letter is the only action here that is not asked about first. */
function actions(which, what, suffix = '') {
  return [
    button(`Replay${suffix}`, () => act(() => replay(which), suffix && `Replay ${what}?`)),
    button(`Purge${suffix}`, () => act(() => purge(which), `Delete ${what} for good?`), 'danger'),
  ]
}

function toDetails(letter) {
  return h(
    'article',
    {},
    h('p', {}, 'Failed ', when(letter.failedAt), ` on attempt ${letter.attempt}.`),
    jsonBlock('Arguments', letter.args),
    block('Error', errorText(letter.error)),
  )
}

export function render({ snapshot, data }, { id, ...query }) {
  const { task } = query
  const chosen = data?.letters.find((letter) => letter.id === id)
  if (chosen)
    return card(h('code', {}, chosen.key), actions({ ids: [id] }, chosen.key), toDetails(chosen))

  const letters = table(data?.letters, 'No dead letters.', {
    key: (letter) => link('dead', { ...query, id: letter.id }, h('code', {}, letter.key)),
    task: (letter) => letter.task,
    error: ({ error }) => h('span.error', {}, `${error.name}: ${error.message}`),
    failed: ({ failedAt }) => when(failedAt),
    '': (letter) => actions({ ids: [letter.id] }, letter.key),
  })
  const every = task ? `every dead letter of ${task}` : 'every dead letter'
  const filter = form((values) => go('dead', values), taskSelect(snapshot, task), button('Filter'))
  return card(
    'Dead letters',
    data?.letters.length > 0 && actions(task ? { task } : { all: true }, every, ' all'),
    h('div.forms', {}, filter),
    letters,
    nextPage('dead', query, data?.cursor),
  )
}
