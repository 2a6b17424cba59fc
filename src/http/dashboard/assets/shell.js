// The frame around every view: navigation, warnings and the outcome of the last action.
import { h } from './dom.js'
import { age, duration, when } from './format.js'
import { badge, button } from './parts.js'
import { currentRoute } from './router.js'
import { signInForm, signOut } from './views/sign-in.js'

/** A one-minute cron may miss a tick or be late with one. Three in a row is a fault. */
const TICK_PATIENCE = 180_000

const TABS = {
  overview: 'Overview',
  jobs: 'Jobs',
  dead: 'Dead letters',
  schedules: 'Schedules',
  strikes: 'Strikes',
}

function brand() {
  const tick = h(
    'svg',
    { viewBox: '0 0 24 24' },
    h('path', { d: 'M19 12a7 7 0 1 1-4.6-6.6M9 11.5l3 3 6.5-7.5' }),
  )
  return h('h1', {}, tick, 'Tickwork')
}

const alert = (...content) => content[0] && h('p.alert', { role: 'alert' }, content)

function tickWarning({ lastTickAt }) {
  if (lastTickAt && age(lastTickAt) < TICK_PATIENCE) return null
  const headline = lastTickAt ? `No tick for ${duration(age(lastTickAt))}.` : 'No tick has run yet.'
  return alert(
    h('b', {}, headline),
    ' Delayed jobs, retries and schedules may not run. Check the cron, or run “tickwork doctor”.',
  )
}

export function shell(state) {
  const { queue, snapshot, outage, problem, notice } = state
  if (!queue) {
    return h('body', {}, h('main.card', { id: 'sign-in' }, brand(), signInForm(), alert(problem)))
  }
  const { name, view, query } = currentRoute()
  const current = name === 'job' ? 'jobs' : name
  const tabs = Object.entries(TABS).map(([tab, text]) =>
    h('a', { href: `#${tab}`, 'aria-current': tab === current && 'page' }, text),
  )
  const warning = snapshot && tickWarning(snapshot)
  const lastTick =
    snapshot?.lastTickAt &&
    badge(warning ? 'failed' : 'completed', ['tick ', when(snapshot.lastTickAt)])
  return h(
    'body',
    {},
    h(
      'header',
      {},
      brand(),
      h('code', {}, queue),
      h('nav', {}, tabs),
      h('div', {}, lastTick, button('Sign out', signOut)),
    ),
    h(
      'main',
      {},
      h('div', {}, alert(outage), warning),
      h('div.outcome', { role: 'status' }, alert(problem), notice && h('p.notice', {}, notice)),
      // The id makes each address a fresh element, so that no form keeps another's values.
      h(
        'div.view',
        { id: `view${location.hash}`, tabindex: -1 },
        snapshot && view.render(state, query),
      ),
    ),
  )
}
