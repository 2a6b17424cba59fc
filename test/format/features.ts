// What raises a queue to format 3, and what does not. Each case has a task's options and its body.
import { DeferError, message } from '../../src/index.ts'

const joined = message('joined', undefined, { by: 'user' })
const ANN = { user: 'ann' }
const priced = { rateLimit: { max: 10, per: '1m', by: 'user', cost: () => 6 } }
const add = (options?) => (queue) => queue.add('job', ANN, { key: 'a', ...options })

/** The call raises the format. With `isAtScreening`, a producer that lacks the task leaves that to a tick. */
export const RAISED_BY_A_CALL = {
  'a tag on an add': { call: add({ tags: ['red'] }) },
  "a task's tags": { options: { tags: () => ['red'] }, call: add(), isAtScreening: true },
  'uniqueFor on an add': { call: add({ uniqueFor: '1h' }) },
  "a task's uniqueFor": { options: { uniqueFor: '1h' }, call: add(), isAtScreening: true },
  ordered: { options: { ordered: { by: 'user' } }, call: add(), isAtScreening: true },
  cancelOn: {
    options: { cancelOn: { message: joined, by: 'user' } },
    call: add(),
    isAtScreening: true,
  },
  setLimit: { options: priced, call: (queue) => queue.setLimit('job', 'ann', { rateLimit: 20 }) },
  'a publication': { options: { on: joined }, call: (queue) => queue.publish(joined, ANN) },
}

/** The add leaves the format as it is, and the run raises it. */
export const RAISED_BY_A_RUN = {
  'a back-off': () => Promise.reject(new DeferError({ after: '1h', backOff: true })),
  'a wait with a match': (_, { step }) =>
    step.waitFor('wait', joined, { match: 'ann', timeout: '1h' }),
  'a child with a tag': (_, { step }) => step.call('child', 'other', null, { tags: ['red'] }),
  'a stream': (_, { stream }) => stream.write('chunk'),
}

/** Tasks that have every new option, and no job. */
export const DECLARED = [
  { name: 'tagged', tags: () => ['red'], uniqueFor: '1h' },
  { name: 'ordered', ordered: { by: 'user', afterFailure: 'block' } },
  { name: 'listening', on: joined, cancelOn: { message: joined, by: 'user' } },
]

/** The new calls, where they find nothing to store. */
export async function lookAround(queue) {
  await queue.list({ tag: 'red' })
  await queue.deadLetters.list({ tag: 'red' })
  await queue.schedules({ tag: 'red' })
  await queue.limits()
  await queue.cancelMany({ tag: 'red' })
  await queue.erase({ tag: 'red' })
}
