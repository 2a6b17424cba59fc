// The tasks and messages under test, as plain data: the queue gets them as options, and the model
// reads them too.
import { z } from 'zod'
import { message } from '../../../src/index.ts'

export const USERS = ['ann', 'b|o%b', 'cy']
export const LABELS = ['red', 'blue']
export const WAIT = 20_000
export const ATTEMPTS = 3

export const MESSAGES = Object.fromEntries(
  ['joined', 'left', 'paid'].map((name) => [name, message(name, z.any(), { by: 'user' })]),
)

export const tagOf = (user) => `user:${user}`

const cost = ({ tokens }) => tokens
const cancelOn = { message: MESSAGES.left, by: 'user' }

const OPTIONS = {
  mail: {},
  hook: { uniqueFor: 60_000 },
  watch: { cancelOn },
  feed: { ordered: { by: 'user' }, cancelOn },
  strict: { ordered: { by: 'user', afterFailure: 'block' }, redeliveries: 0 },
  credit: { ordered: { by: 'user', scope: 'account' } },
  debit: {
    ordered: { by: 'user', scope: 'account', afterFailure: 'block' },
    rateLimit: { max: 10, per: 10_000, by: 'user', cost },
  },
  ask: {
    rateLimit: { max: 10, per: 20_000, by: 'user', cost },
    concurrency: { max: 2, by: 'user' },
  },
  pooled: { rateLimit: { max: 12, per: 10_000, cost } },
  drip: { on: [MESSAGES.joined], cancelOn },
  audit: { on: [MESSAGES.joined, MESSAGES.paid], ordered: { by: 'user' } },
  errand: { tags: undefined },
}

export const TASKS = Object.fromEntries(
  Object.entries(OPTIONS).map(([name, options]) => [
    name,
    {
      name,
      timeout: 12_000,
      redeliveries: 20,
      retry: { attempts: ATTEMPTS, delay: 2000, jitter: false },
      tags: ({ user }) => [tagOf(user)],
      ...options,
    },
  ]),
)

/** Each scenario adds the tasks of one of these, so that its jobs meet each other often. */
export const THEMES = {
  order: ['feed', 'strict', 'credit', 'debit'],
  limits: ['ask', 'ask', 'pooled', 'debit'],
  messages: ['watch', 'watch', 'feed', 'mail'],
  tags: ['mail', 'hook', 'hook', 'strict'],
  everything: ['mail', 'hook', 'watch', 'feed', 'strict', 'credit', 'debit', 'ask', 'pooled'],
}

export const listenersOf = (name) =>
  Object.values(TASKS).filter(({ on }) => on?.includes(MESSAGES[name]))

export function lineOf({ task, user }) {
  const { ordered } = TASKS[task]
  return ordered && `${ordered.scope ?? task} ${user}`
}

export const blocks = ({ task }) => TASKS[task].ordered?.afterFailure === 'block'

/** What the job's limits and back-offs are counted under, if its task has any. */
export function bucketOf({ task, user }) {
  const { rateLimit } = TASKS[task]
  return rateLimit && (rateLimit.by ? `${task} ${user}` : task)
}
