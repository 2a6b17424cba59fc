// A key's page: its job, followed live, and the dead letters that it has left.
import { listen, post, request, withQuery } from '../api.js'
import { runNow } from '../controls.js'
import { h } from '../dom.js'
import { LETTER_COLUMNS, letterCard, replayOne } from '../letters.js'
import { button, card, go, link, table } from '../parts.js'
import { act, fail, state, update } from '../state.js'
import { childrenTable, readChildren } from './children.js'
import { SECTIONS } from './job-sections.js'

const RECONNECT_DELAY = 3000
const CHILDREN_SHOWN = 10

export const isLive = true

const hasEnded = ({ state }) => ['completed', 'failed', 'cancelled'].includes(state)

const show = (parts) => update({ data: { ...state.data, ...parts } })

async function loadLetters(key, signal) {
  const query = { key, order: 'newest', limit: 20 }
  show({ letters: (await request(withQuery('dead-letters', query), { signal })).letters })
}

const hasChildren = (job) => job?.steps.some(({ children }) => children?.total)

async function loadChildren(signal) {
  const { job } = state.data ?? {}
  if (!hasChildren(job)) return
  const children = await readChildren({ key: job.key, limit: CHILDREN_SHOWN }, signal)
  // An event may have changed the steps meanwhile.
  if (state.data?.job === job) show({ children, counts: children.counts })
  else if (!signal.aborted) show({ children })
}

/** A job's events end with the job, and its undos come after that. */
async function loadUndo(key, signal) {
  const job = await request(withQuery('jobs/-', { key }), { signal }).catch((error) => {
    if (error.code !== 'job-not-found') throw error
    return null
  })
  if (job?.undo !== 'pending') await loadLetters(key, signal)
  show({ job })
}

/** No event says that a child has ended or a limit has filled, so each poll asks again. */
export async function poll({ key }, signal) {
  if (state.data?.job?.undo === 'pending') await loadUndo(key, signal)
  if (state.data?.job?.state === 'scheduled') await loadChildren(signal)
  if (state.data?.job?.state !== 'queued') return
  show({ wait: await request(withQuery('dashboard/limits', { key }), { signal }) })
}

/** A platform may end a stream before the job ends, so it is opened again until then. */
export async function load({ key }, signal) {
  let isOver = false
  let lastState
  function onStatus(job) {
    if (!job.state) return
    isOver = hasEnded(job)
    show({ job, counts: undefined })
    if (job.state === lastState) return
    if (job.state !== 'scheduled') loadChildren(signal).catch(fail)
    if (!lastState || job.state === 'failed') loadLetters(key, signal).catch(fail)
    lastState = job.state
    poll({ key }, signal).catch(fail)
  }
  while (!isOver) {
    try {
      await listen(withQuery('jobs/-/events', { key }), signal, onStatus)
    } catch (error) {
      if (error.code === 'job-not-found') {
        await loadLetters(key, signal)
        return show({ job: null })
      }
      // Only the server's refusals and an abort have a code; without one, the connection broke.
      if (error.code) throw error
    }
    if (!isOver) await new Promise((resolve) => setTimeout(resolve, RECONNECT_DELAY))
  }
}

function cancel(key) {
  return act(async () => {
    const [isCancelled] = (await post('cancel', { keys: [key] })).cancelled
    return isCancelled ? 'Cancelled.' : 'It had already ended.'
  }, `Cancel ${key}?`)
}

function actions({ job, letters = [] }) {
  // An older letter of this key may hold other arguments.
  const own = letters.find(({ failedAt, undo }) => failedAt === job.finishedAt && undo === null)
  return [
    runNow(job),
    job.state === 'failed' && own && button('Retry', () => replayOne(own)),
    !hasEnded(job) && button('Send a message', () => go('send', { key: job.key })),
    !hasEnded(job) && button('Cancel job', () => cancel(job.key), 'danger'),
  ]
}

const lettersCard = (title, letters) =>
  letters.length > 0 && card(title, null, table(letters, '', LETTER_COLUMNS))

function childrenCard({ key }, page) {
  const failed = link('children', { key, state: 'failed' }, 'Failed children')
  const more = page?.cursor && h('footer', {}, link('children', { key }, 'All children →'))
  return card('Children', page?.cursor && failed, childrenTable(page), more)
}

export function render({ data }, { key }) {
  const { job, letters = [] } = data ?? {}
  if (job === undefined) return null
  if (job) {
    const sections = SECTIONS.map((section) => h('div', {}, section(job, data)))
    return [
      card(h('code', {}, job.key), actions(data), h('article', {}, sections)),
      hasChildren(job) && childrenCard(job, data.children),
      lettersCard('Dead letters of this key', letters),
    ]
  }
  const [last, ...earlier] = letters
  if (!last) {
    const text =
      'No job or dead letter has this key. A job that has ended is kept only for the queue’s retention.'
    return card(h('code', {}, key), null, h('p.empty', {}, text))
  }
  return [
    letterCard(last, 'The job has gone. This is the latest dead letter of its key.'),
    lettersCard('Earlier dead letters', earlier),
  ]
}
