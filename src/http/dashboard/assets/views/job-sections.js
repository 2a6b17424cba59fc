// The parts of a job's page.
import { REASONS } from '../../../../queue/reports/reasons.ts'
import { h } from '../dom.js'
import { failures } from '../failures.js'
import { dueTime, duration, number, plural, schedule, when } from '../format.js'
import {
  badge,
  errorLine,
  facts,
  jobLink,
  jsonBlock,
  link,
  name,
  stateOf,
  table,
  taskLink,
} from '../parts.js'

/** A queued job's reason changes without an event, so the polled one is the fresher. */
const reasonOf = (job, { wait }) => (job.state === 'queued' && wait ? wait.reason : job.reason)

const UNDO_BADGES = { pending: 'scheduled', done: 'completed', failed: 'failed' }

const summary = (job, data) =>
  facts({
    state: stateOf({ state: job.state, reason: reasonOf(job, data) }),
    ...(job.undo && { undo: badge(UNDO_BADGES[job.undo], job.undo) }),
    ...(job.unread > 0 && { unread: plural(job.unread, 'message') }),
    task: taskLink(job.task),
    attempt: job.attempt,
    priority: job.priority,
    due: when(dueTime(job.runAt)),
    started: when(job.startedAt),
    finished: when(job.finishedAt),
    worker: job.worker ?? '–',
    ...(job.parent && { parent: jobLink(job.parent) }),
    ...(job.schedule && { repeats: schedule(job.schedule) }),
  })

function limit({ kind, value, used, max, per, nextRoomAt }) {
  const window = per ? ` per ${duration(per, true)}` : ''
  const room = used < max ? 'has room' : nextRoomAt ? ['room ', when(nextRoomAt)] : 'full'
  const text = `${kind}${value === null ? '' : ` for ${value}`}: ${number(used)} of ${number(max)}${window}`
  return [
    h('p', {}, text, h('small', {}, room)),
    h('progress', { value: used, max, 'aria-label': kind }),
  ]
}

/** A reason that a newer release stored is shown as it is. */
function awaited(reason) {
  const { waitsFor, fix } = REASONS[reason] ?? {}
  if (!waitsFor) return reason
  const sentence = `${waitsFor[0].toUpperCase()}${waitsFor.slice(1)}.`
  if (reason === 'strike') return link('strikes', {}, sentence)
  return fix ? `${sentence} ${fix}` : sentence
}

function waiting(job, data) {
  const ended = REASONS[job.reason]?.ended
  if (ended) return h('p', {}, ended)
  const isQueued = job.state === 'queued'
  if (!isQueued && job.state !== 'scheduled') return null
  const text = awaited(reasonOf(job, data)) ?? (isQueued ? 'A worker.' : 'Its time.')
  return [h('h3', {}, 'Waits for'), h('p', {}, text), isQueued && data.wait?.buckets.map(limit)]
}

function progress(job) {
  if (!job.progress) return null
  const { current, total, message } = job.progress
  const count = number(current) + (total ? ` of ${number(total)}` : '')
  return [
    h('h3', {}, 'Progress'),
    total > 0 && h('progress', { value: current, max: total, 'aria-label': 'Progress' }),
    h('p', {}, count, h('small', {}, message)),
  ]
}

const WAKINGS = { run: 'retry ', waitFor: 'times out ' }

const STEP_COLUMNS = {
  step: (step) => [name(step.name), h('small', {}, step.kind)],
  state: ({ state, attempt }) => [
    badge(state === 'waiting' ? 'scheduled' : state, state),
    attempt > 1 && h('small', {}, `attempt ${attempt}`),
  ],
  started: ({ startedAt }) => when(startedAt),
  time: ({ kind, startedAt, finishedAt, wakeAt }) =>
    finishedAt
      ? `took ${duration(Math.max(Date.parse(finishedAt) - Date.parse(startedAt), 0))}`
      : wakeAt && [WAKINGS[kind] ?? 'wakes ', when(wakeAt)],
  note: ({ key, name: step, children, error }) => [
    children &&
      link(
        'children',
        { key, step },
        `${number(children.ended)} of ${number(children.total)} children ended`,
      ),
    error && errorLine(error),
  ],
}

function timeline({ key, steps }, { counts }) {
  const rows = steps.map((step, at) => ({ ...step, key, children: counts?.[at] ?? step.children }))
  return rows.length > 0 && [h('h3', {}, 'Steps'), table(rows, '', STEP_COLUMNS)]
}

const values = ({ args, result }) => [
  jsonBlock('Arguments', args),
  result !== null && jsonBlock('Result', result),
]

/** From the top down. Each takes the job and all that the page has loaded, and may give nothing. */
export const SECTIONS = [summary, waiting, progress, timeline, values, failures]
