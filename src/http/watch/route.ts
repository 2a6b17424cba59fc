// The one route that a token opens. The token is in the body of a POST, so it is in no URL for a
// log or a cache to keep, and a page of another origin needs no preflight.
import * as z from 'zod/mini'
import { Engine } from '../../engine/engine.ts'
import { JobNotFoundError, WaitTimeoutError } from '../../errors.ts'
import type { WatchedJob } from '../../types/browser.ts'
import type { JobStatus } from '../../types/job.ts'
import type { Queue } from '../../types/queue.ts'
import { streamEvents } from '../events.ts'
import { logFailure, Refusal } from '../refusal.ts'
import { route } from '../route.ts'
import { type Claims, markOf, readToken, type Signer, tokenExpired } from './token.ts'

/** Where a closed tab cannot be noticed, a stream ends after this, and an open one connects again. */
const UNSEEN_READER = 60_000

/** Each field is picked by name, so that nothing which a status gains can reach a browser. */
function toWatched({ state, progress, result, error }: JobStatus): WatchedJob {
  return { state, progress, result, error: error && { message: error.message } }
}

/** The queue's errors are written for its operator, and may name its Redis. */
function forStrangers(queue: Queue, error: unknown): Refusal {
  if (error instanceof WaitTimeoutError) return tokenExpired()
  if (error instanceof JobNotFoundError) {
    return new Refusal(404, 'job-not-found', 'The job is no longer there.')
  }
  logFailure(queue, error)
  return new Refusal(503, 'unavailable', 'The job cannot be read just now.')
}

async function* watch(queue: Queue, signer: Signer, claims: Claims, signal: AbortSignal) {
  const { clock, host } = Engine.of(queue)
  const validFor = Math.max(claims.expiresAt - clock.now(), 0)
  const timeout = Math.min(validFor, host?.missesDisconnects ? UNSEEN_READER : Infinity)
  try {
    for await (const status of queue.job(claims.key).watch({ signal, timeout })) {
      // At each status, since another job may take the key while the stream is open.
      if (claims.mark && claims.mark !== (await markOf(signer, claims, status))) {
        throw new JobNotFoundError(claims.key)
      }
      yield toWatched(status)
    }
  } catch (error) {
    const isCutShort = error instanceof WaitTimeoutError && timeout < validFor
    if (!signal.aborted && !isCutShort) throw forStrangers(queue, error)
  }
}

export const WATCH_ROUTE = route({
  method: 'POST',
  path: '/watch',
  name: 'watchWithToken',
  access: 'token',
  body: () => z.strictObject({ token: z.string() }),
  reply: 'text/event-stream',
  async handle({ queue, request, body, secret }) {
    const signer = { secret: secret(), queue: queue.name }
    const claims = await readToken(signer, body.token, Engine.of(queue).clock.now())
    return streamEvents(queue, request, (signal) => watch(queue, signer, claims, signal))
  },
})
