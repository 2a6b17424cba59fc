// The pieces that views share.
import { withQuery } from './api.js'
import { h } from './dom.js'

export const link = (view, query, ...content) =>
  h('a', { href: withQuery(`#${view}`, query) }, content)

export const jobLink = (key) => link('job', { key }, h('code', {}, key))

export const button = (text, onclick, kind) => h('button', { onclick, class: kind }, text)

export const badge = (kind, text = kind) => h('span', { class: `badge ${kind}` }, text)

export const stateOf = ({ state, reason }) => [
  badge(state),
  reason && reason !== state && h('small', {}, reason),
]

export const card = (title, aside, ...content) =>
  h('section.card', {}, h('header', {}, h('h2', {}, title), h('div', {}, aside)), content)

export const errorText = (error) =>
  (error.stack?.includes(error.message) ? '' : `${error.name}: ${error.message}\n`) +
  (error.stack ?? '') +
  (error.cause ? `\nCaused by ${errorText(error.cause)}` : '')

export const block = (title, text) => [h('h3', {}, title), h('pre', {}, text)]

export const jsonBlock = (title, value) => block(title, JSON.stringify(value, null, 2))

/** `columns` maps each heading to what its cell shows of a row. `rows` is undefined while it loads. */
export function table(rows, whenEmpty, columns) {
  if (!rows?.length) return h('p.empty', {}, rows ? whenEmpty : 'Loading…')
  const cells = Object.entries(columns)
  const headings = cells.map(([heading]) => h('th', {}, heading))
  const toRow = (row) =>
    h(
      'tr',
      {},
      cells.map(([heading, cell]) => h('td', { 'data-label': heading }, cell(row))),
    )
  return h('table', {}, h('thead', {}, h('tr', {}, headings)), h('tbody', {}, rows.map(toRow)))
}

export const nextPage = (view, query, cursor) =>
  cursor && h('footer', {}, link(view, { ...query, cursor }, 'Next page →'))

export function form(onValues, ...content) {
  const onsubmit = (event) => {
    event.preventDefault()
    onValues(Object.fromEntries(new FormData(event.target)), event.target)
  }
  return h('form', { onsubmit }, content)
}

export const input = (label, name, attributes) =>
  h('label', {}, label, h('input', { name, autocapitalize: 'off', ...attributes }))

/** The choice `''` stands for any. */
export function select(label, name, choices, chosen) {
  const options = [...new Set([...choices, chosen ?? choices[0]])].map((value) =>
    h('option', { value, selected: value === chosen }, value || 'any'),
  )
  return h('label', {}, label, h('select', { name }, options))
}

export const taskSelect = ({ tasks }, chosen) =>
  select('Task', 'task', ['', ...tasks.map(({ name }) => name)], chosen)

export function go(view, query) {
  location.hash = withQuery(view, query)
}
