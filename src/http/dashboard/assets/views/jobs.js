import { request, withQuery } from '../api.js'
import { h } from '../dom.js'
import { when } from '../format.js'
import {
  button,
  card,
  form,
  go,
  input,
  jobLink,
  nextPage,
  select,
  stateOf,
  table,
  taskSelect,
} from '../parts.js'
import { reload, update } from '../state.js'

const STATES = ['', 'scheduled', 'queued', 'held', 'running', 'completed', 'failed', 'cancelled']

export async function load(query, signal) {
  update({ data: await request(withQuery('jobs', { ...query, limit: 50 }), { signal }) })
}

export function render({ snapshot, data }, query) {
  const filter = form(
    (values) => go('jobs', values),
    select('State', 'state', STATES, query.state),
    taskSelect(snapshot, query.task),
    button('Filter'),
  )
  const lookUp = form(
    (values) => go('job', values),
    input('Key', 'key', { required: true }),
    button('Look up'),
  )
  const jobs = table(data?.jobs, 'No jobs here.', {
    key: ({ key }) => jobLink(key),
    task: ({ task }) => task,
    state: stateOf,
    attempt: ({ attempt }) => attempt,
    due: ({ runAt }) => when(runAt),
    finished: ({ finishedAt }) => when(finishedAt),
  })
  return card(
    'Jobs',
    button('Refresh', reload),
    h('div.forms', {}, filter, lookUp),
    jobs,
    nextPage('jobs', query, data?.cursor),
  )
}
