// Errors, and the attempts that ended in them.
import { userFrames } from '../../../support/stack.ts'
import { h } from './dom.js'
import { duration, when } from './format.js'

function errorText(error, lead = '') {
  return [
    `${lead}${error.name}: ${error.message}`,
    ...Object.entries(error.details ?? {}).map(([path, value]) => `    ${path}: ${value}`),
    ...userFrames(error.stack ?? ''),
    ...(error.cause ? [errorText(error.cause, 'Caused by ')] : []),
    ...(error.errors ?? []).map((member) => errorText(member, 'Includes ')),
  ].join('\n')
}

function logText({ at, level, message, fields }) {
  const rest = Object.keys(fields ?? {}).length > 0 ? `  ${JSON.stringify(fields)}` : ''
  const time = new Date(at).toLocaleTimeString([], { hour12: false })
  return `${time} ${level.padEnd(5)} ${message}${rest}`
}

/** Which frames are ours is a guess in a bundle, so the rest stay within reach. */
const errorBlock = (error) => [
  h('pre.thrown', {}, errorText(error)),
  error.stack && h('details', {}, h('summary', {}, 'Whole stack'), h('pre', {}, error.stack)),
]

/** Newest first. The present error is most often the last attempt's, and is shown once. */
export function failures({ history, error }) {
  const last = history.at(-1)
  const isLast = error && last?.error.name === error.name && last.error.message === error.message
  const attempts = history.toReversed().map((it) => {
    const took = duration(Date.parse(it.finishedAt) - Date.parse(it.startedAt))
    return h(
      'section',
      {},
      h(
        'h3',
        {},
        h('b', {}, it.step ? `Step ${it.step}, attempt ${it.attempt}` : `Attempt ${it.attempt}`),
        ' failed ',
        when(it.finishedAt),
        `, after ${took}`,
      ),
      it.logs.length > 0 && h('pre', {}, it.logs.map(logText).join('\n')),
      // The history's copy may have been cut to fit.
      errorBlock(isLast && it === last ? error : it.error),
    )
  })
  return h('div', {}, error && !isLast && [h('h3', {}, 'Error'), errorBlock(error)], attempts)
}
