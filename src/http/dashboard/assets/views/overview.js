import { withQuery } from '../api.js'
import { chart } from '../chart.js'
import { h } from '../dom.js'
import { number, when } from '../format.js'
import { badge, card, link, table } from '../parts.js'

const COUNTS = ['scheduled', 'queued', 'running', 'held', 'dead']

const listOf = (state, task) =>
  state === 'dead' ? withQuery('#dead', { task }) : withQuery('#jobs', { state, task })

function countCell(state) {
  return ({ name, counts }) =>
    counts[state] ? h('a', { href: listOf(state, name) }, number(counts[state])) : h('small', {}, 0)
}

export function render({ snapshot }) {
  const tiles = COUNTS.map((state) =>
    h('a.card', { href: listOf(state) }, badge(state), h('b', {}, number(snapshot.counts[state]))),
  )
  const tasks = table(snapshot.tasks, 'No job has been added yet.', {
    task: ({ name, unknown }) => [
      link('jobs', { task: name }, name),
      unknown && badge('held', 'not deployed'),
    ],
    ...Object.fromEntries(COUNTS.map((state) => [state, countCell(state)])),
    succeeded: ({ totals }) => number(totals.succeeded),
    failed: ({ totals }) => number(totals.failed),
  })
  const workers = table(snapshot.workers, 'No worker is running.', {
    worker: ({ id }) => h('code', {}, id),
    jobs: ({ running }) => running,
    started: ({ startedAt }) => when(startedAt),
    'lease ends': ({ leaseUntil }) => when(leaseUntil),
  })
  return [
    h('div.tiles', {}, tiles),
    chart(snapshot),
    card('Tasks', null, tasks),
    card('Running invocations', null, workers),
  ]
}
