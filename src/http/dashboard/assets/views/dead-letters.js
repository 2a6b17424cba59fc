// The groups of dead letters, and below them the newest letters, or those of one group.
import { mergeGroups } from '../../../../support/error-groups.ts'
import { readPages, request, withQuery } from '../api.js'
import { h } from '../dom.js'
import { number, plural, when } from '../format.js'
import { LETTER_COLUMNS, letterActions } from '../letters.js'
import { button, card, filters, link, name, nextPage, table, taskSelect } from '../parts.js'
import { reload, state, update } from '../state.js'

const PAGE = 50
const MAX_GROUPS = 20
/** Each request reads up to 2,500 letters. */
const MAX_REQUESTS = 4

/** Grouping reads every letter, so paging reuses the last answer. */
let grouped

async function readGroups(task, signal) {
  const { pages, cursor } = await readPages('dead-letter-groups', { task }, signal, MAX_REQUESTS)
  const groups = mergeGroups(pages.flatMap((page) => page.groups))
  const forgetting = pages.flatMap((page) => page.forgetting ?? [])
  return { groups, forgetting, isPartial: Boolean(cursor), task, version: state.version }
}

const groupOf = ({ groups }, { task, error }) =>
  groups.find((it) => it.task === task && it.error === error)

async function readLetters(query, signal) {
  const { task, error, cursor } = query
  if (!error) {
    const page = { task, cursor, order: 'newest', limit: PAGE }
    return request(withQuery('dead-letters', page), { signal })
  }
  const [from, all] = [Number(cursor) || 0, groupOf(grouped, query)?.ids ?? []]
  const ids = all.slice(from, from + PAGE).join()
  const page = ids
    ? await request(withQuery('dashboard/letters', { ids }), { signal })
    : { letters: [] }
  return { ...page, cursor: from + PAGE < all.length && from + PAGE }
}

export async function load(query, signal) {
  const covers =
    grouped?.version === state.version && [undefined, query.task].includes(grouped.task)
  if (!covers || !(query.cursor || query.error)) grouped = await readGroups(query.task, signal)
  update({ data: { ...grouped, ...(await readLetters(query, signal)), chosen: [] } })
}

function groupActions({ task, error, ids }, { forgetting }) {
  return letterActions(
    { ids },
    `${plural(ids.length, 'dead letter')} of ${task} with “${error}”`,
    ' group',
    forgetting,
  )
}

function groupsCard({ snapshot, data }, { task }) {
  const groups = data?.groups.filter((it) => it.task === (task ?? it.task))
  const every = task ? `every dead letter of ${task}` : 'every dead letter'
  const notes = [
    groups?.length > MAX_GROUPS && `The largest ${MAX_GROUPS} of ${number(groups.length)} groups.`,
    data?.isPartial &&
      'Only the newest letters are grouped. “tickwork dead groups” reads them all.',
  ].filter(Boolean)
  return card(
    'Dead letters',
    [
      button('Refresh', reload),
      groups?.length > 0 &&
        letterActions(task ? { task } : { all: true }, every, ' all', data.forgetting),
    ],
    filters('dead', taskSelect(snapshot, task)),
    table(groups?.slice(0, MAX_GROUPS), 'No dead letters.', {
      error: ({ task, error }) => link('dead', { task, error }, h('span.error', {}, error)),
      task: (group) => name(group.task),
      letters: ({ ids }) => h('b', {}, number(ids.length)),
      latest: ({ lastFailedAt }) => when(lastFailedAt),
      '': (group) => groupActions(group, data),
    }),
    notes.length > 0 && h('footer', {}, h('small', {}, notes.join(' '))),
  )
}

function lettersCard(data, query) {
  const { letters, chosen } = data
  const group = groupOf(data, query)
  const ids = letters.map(({ id }) => id)
  const choose = (ids) => update({ data: { ...data, chosen: ids } })
  const tick = ({ id, key }) =>
    h('input', {
      type: 'checkbox',
      'aria-label': `Select ${key}`,
      checked: chosen.includes(id),
      onclick: () => choose(ids.filter((it) => chosen.includes(it) !== (it === id))),
    })
  const isAll = chosen.length === ids.length
  return card(
    query.error
      ? [query.error, h('small', {}, plural(group?.ids.length ?? 0, 'letter'))]
      : 'Newest first',
    [
      chosen.length > 0
        ? letterActions(
            { ids: chosen },
            plural(chosen.length, 'dead letter'),
            ` ${chosen.length}`,
            letters,
          )
        : group && groupActions(group, data),
      ids.length > 0 &&
        button(isAll ? 'Select none' : 'Select page', () => choose(isAll ? [] : ids)),
    ],
    table(letters, 'No dead letters here.', {
      ...LETTER_COLUMNS,
      key: (letter) => [tick(letter), LETTER_COLUMNS.key(letter)],
    }),
    nextPage('dead', query, data.cursor),
  )
}

export function render(state, query) {
  const { data } = state
  const isInside = query.error || query.cursor
  return [
    !(data && isInside) && groupsCard(state, query),
    data && (isInside || data.letters.length > 0) && lettersCard(data, query),
  ]
}
