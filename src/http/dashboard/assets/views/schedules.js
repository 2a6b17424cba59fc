import { h } from '../dom.js'
import { schedule, when } from '../format.js'
import { card, jobLink, stateOf, table } from '../parts.js'

export function render({ snapshot }) {
  const schedules = table(snapshot.schedules, 'No job repeats.', {
    key: ({ key }) => jobLink(key),
    task: ({ task }) => task,
    repeats: (row) => h('code', {}, schedule(row.schedule)),
    from: ({ automatic }) => (automatic ? 'code' : 'add'),
    state: stateOf,
    'next run': ({ nextAt }) => when(nextAt),
  })
  return card('Schedules', null, schedules)
}
