import { listen, request, withQuery } from '../api.js'
import { h } from '../dom.js'
import { number, schedule, when } from '../format.js'
import { block, button, card, errorText, jsonBlock, link, stateOf } from '../parts.js'
import { act, update } from '../state.js'

const RECONNECT_DELAY = 3000

const hasEnded = ({ state }) => ['completed', 'failed', 'cancelled'].includes(state)

/** A platform may end a stream before the job ends, so it is opened again until then. */
export async function load({ key }, signal) {
  let isOver = false
  while (!isOver) {
    await listen(withQuery('jobs/-/events', { key }), signal, (job) => {
      isOver = hasEnded(job)
      if (job.state) update({ data: job })
    }).catch((error) => {
      // Only the server's refusals have a code; without one, the connection broke.
      if (error.code) throw error
    })
    if (!isOver) await new Promise((resolve) => setTimeout(resolve, RECONNECT_DELAY))
  }
}

function cancel(key) {
  return act(async () => {
    const { cancelled } = await request(withQuery('jobs/-', { key }), { method: 'DELETE' })
    return cancelled ? 'Cancelled.' : 'It had already ended.'
  }, `Cancel ${key}?`)
}

function progressOf({ current, total, message }) {
  const count = number(current) + (total ? ` of ${number(total)}` : '')
  return [
    h('h3', {}, 'Progress'),
    total > 0 && h('progress', { value: current, max: total, 'aria-label': 'Progress' }),
    h('p', {}, count, h('small', {}, message)),
  ]
}

export function render({ data: job }) {
  if (!job) return null
  const facts = Object.entries({
    state: stateOf(job),
    task: link('jobs', { task: job.task }, job.task),
    attempt: job.attempt,
    priority: job.priority,
    due: when(job.runAt),
    started: when(job.startedAt),
    finished: when(job.finishedAt),
    worker: job.worker ?? '–',
    ...(job.schedule && { repeats: schedule(job.schedule) }),
  }).map(([name, value]) => h('div', {}, h('dt', {}, name), h('dd', {}, value)))
  return card(
    h('code', {}, job.key),
    !hasEnded(job) && button('Cancel job', () => cancel(job.key), 'danger'),
    h(
      'article',
      {},
      h('dl', {}, facts),
      job.progress && progressOf(job.progress),
      jsonBlock('Arguments', job.args),
      job.result !== null && jsonBlock('Result', job.result),
      job.error && block('Error', errorText(job.error)),
    ),
  )
}
