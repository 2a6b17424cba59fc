import { ValidationError } from '../../errors.ts'
import type { DeadLetterSelector } from '../../types/operations.ts'
import { Refusal } from '../refusal.ts'
import * as replies from '../replies.ts'
import * as requests from '../requests.ts'
import { route } from '../route.ts'
import { pageOptions } from './paging.ts'

/** An empty or mixed selector is refused, so that a slip never selects every letter. */
function toSelector(body: {
  ids?: string[]
  task?: string
  tag?: string
  all?: boolean
}): DeadLetterSelector {
  if (Object.keys(body).length === 1) {
    if (body.ids) return body.ids
    if (body.task !== undefined) return { task: body.task }
    if (body.tag !== undefined) return { tag: body.tag }
    if (body.all) return { all: true }
  }
  throw new ValidationError(
    'body',
    'must be one of {"ids":[…]}, {"task":"…"}, {"tag":"…"} and {"all":true}.',
  )
}

export const DEAD_LETTER_ROUTES = [
  route({
    method: 'GET',
    path: '/dead-letters',
    name: 'listDeadLetters',
    access: 'dashboard',
    query: requests.letterQuery,
    reply: replies.letterPage,
    handle: ({ queue, query }) => queue.deadLetters.list(pageOptions(query)),
  }),
  route({
    method: 'POST',
    path: '/dead-letters/replay',
    name: 'replayDeadLetters',
    access: 'dashboard',
    body: requests.replay,
    reply: replies.replays,
    handle: async ({ queue, body: { fresh, ...which } }) => ({
      replays: await queue.deadLetters.replay(toSelector(which), { fresh }),
    }),
  }),
  route({
    method: 'POST',
    path: '/dead-letters/purge',
    name: 'purgeDeadLetters',
    access: 'dashboard',
    body: requests.selector,
    reply: replies.purged,
    handle: async ({ queue, body }) => ({
      purged: await queue.deadLetters.purge(toSelector(body)),
    }),
  }),
  route({
    method: 'GET',
    path: '/dead-letters/:id',
    name: 'getDeadLetter',
    access: 'dashboard',
    reply: replies.letter,
    async handle({ queue, param }) {
      const letter = await queue.deadLetters.get(param)
      if (letter) return letter
      throw new Refusal(
        404,
        'not-found',
        `Dead letter ${param} was replayed, purged or has expired.`,
      )
    },
  }),
]
