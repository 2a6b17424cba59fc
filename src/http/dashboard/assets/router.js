import * as dead from './views/dead-letters.js'
import * as job from './views/job.js'
import * as jobs from './views/jobs.js'
import * as overview from './views/overview.js'
import * as schedules from './views/schedules.js'
import * as strikes from './views/strikes.js'

/** Each has `render(state, query)`, and `load(query, signal)` if it needs more than the snapshot. */
const VIEWS = new Map(Object.entries({ overview, jobs, job, dead, schedules, strikes }))

export function currentRoute() {
  const [given, search] = location.hash.slice(1).split('?')
  const name = VIEWS.has(given) ? given : 'overview'
  return { name, view: VIEWS.get(name), query: Object.fromEntries(new URLSearchParams(search)) }
}
