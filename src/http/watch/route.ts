// The one route that a token opens. The token is in the body of a POST, so it is in no URL for a
// log or a cache to keep, and a page of another origin needs no preflight.
import * as z from 'zod/mini'
import { Engine } from '../../engine/engine.ts'
import { allowanceOf } from '../../queue/allowance.ts'
import { watchWithStreams } from '../../queue/watch-with-streams.ts'
import { readCursor } from '../../store/streams.ts'
import { checkArray } from '../../support/check.ts'
import type { WatchedJob } from '../../types/browser.ts'
import type { JobStatus } from '../../types/job.ts'
import type { Queue } from '../../types/queue.ts'
import { type ServerEvent, streamEvents } from '../events.ts'
import { errorBody, logFailure, Refusal } from '../refusal.ts'
import { route } from '../route.ts'
import { type Claims, markOf, readToken, type Signer, tokenExpired } from './token.ts'

/** Where a closed tab cannot be noticed, a stream ends after this, and an open one connects again. */
const UNSEEN_READER = 60_000
const MAX_JOBS = 100

/** `job` is its place in the request's list, if that has one. */
interface Watched {
  claims: Claims
  cursor?: string | undefined
  job?: number
}

/** Each field is picked by name, so that nothing which a status gains can reach a browser. */
function toWatched({ state, progress, result, error }: JobStatus): Omit<WatchedJob, 'chunks'> {
  return { state, progress, result, error: error && { message: error.message } }
}

const placed = (job: number | undefined) => (job === undefined ? {} : { job })

/** One job's refusal does not end the others' events. */
function refuse(refusal: unknown, job: number | undefined): ServerEvent {
  if (job === undefined || !(refusal instanceof Refusal)) throw refusal
  return { event: 'error', data: { ...errorBody(refusal), job } }
}

async function* watch(queue: Queue, signer: Signer, jobs: Watched[], signal: AbortSignal) {
  const { engine, isSpent } = allowanceOf(queue)
  const { clock, host } = engine
  const validFor = Math.max(
    Math.min(...jobs.map(({ claims }) => claims.expiresAt)) - clock.now(),
    0,
  )
  const timeout = Math.min(validFor, host?.missesDisconnects ? UNSEEN_READER : Infinity)
  const open = new Map(jobs.entries())
  const checked = new WeakSet<JobStatus>()
  // At each status, since another job may take the key while the stream is open.
  async function isOpenedBy(claims: Claims, status: JobStatus): Promise<boolean> {
    if (!claims.mark || checked.has(status)) return true
    checked.add(status)
    return claims.mark === (await markOf(signer, claims, status))
  }

  const wanted = jobs.map(({ claims, cursor }) => ({ key: claims.key, cursor }))
  const options = { signal, timeout, isSpent, withoutSteps: true }
  for await (const news of watchWithStreams(engine, wanted, options)) {
    const { index, status, events } = news
    const { claims, job } = open.get(index) ?? {}
    if (!claims) continue
    const isShown = status && (await isOpenedBy(claims, status))
    if (!isShown)
      yield refuse(new Refusal(404, 'job-not-found', 'The job is no longer there.'), job)
    if (isShown && events.length > 0) yield { event: 'chunks', data: { events, ...placed(job) } }
    if (isShown && news.hasChanged)
      yield { event: 'status', data: { ...toWatched(status), ...placed(job) } }
    if (!isShown || news.isLast) open.delete(index)
    if (open.size === 0) return
  }
  // The client connects again for those whose tokens still hold.
  for (const { claims, job } of open.values())
    if (claims.expiresAt <= clock.now()) yield refuse(tokenExpired(), job)
  if (isSpent()) yield { event: 'resume', data: {} }
}

/** The queue's errors are written for its operator, and may name its Redis. */
async function* forStrangers(
  queue: Queue,
  events: AsyncIterable<ServerEvent>,
  signal: AbortSignal,
) {
  try {
    yield* events
  } catch (error) {
    if (error instanceof Refusal) throw error
    if (signal.aborted) return
    logFailure(queue, error)
    throw new Refusal(503, 'unavailable', 'The job cannot be read just now.')
  }
}

function body() {
  const one = z.strictObject({ token: z.string(), cursor: z.optional(z.string()) })
  const many = z.strictObject({ jobs: z.array(one) })
  return z.union([one, many], 'must be { token }, or { jobs } with a list of those.')
}

export const WATCH_ROUTE = route({
  method: 'POST',
  path: '/watch',
  name: 'watchWithToken',
  access: 'token',
  body,
  reply: 'text/event-stream',
  async handle({ queue, request, body, secret }) {
    if ('jobs' in body) checkArray('jobs', body.jobs, MAX_JOBS)
    const signer = { secret: secret(), queue: queue.name }
    const [jobs, refusals] = [[] as Watched[], [] as ServerEvent[]]
    for (const [index, { token, cursor }] of ('jobs' in body ? body.jobs : [body]).entries()) {
      const job = 'jobs' in body ? index : undefined
      readCursor(cursor)
      await readToken(signer, token, Engine.of(queue).clock.now()).then(
        (claims) => jobs.push({ claims, cursor, job }),
        (refusal) => refusals.push(refuse(refusal, job)),
      )
    }
    return streamEvents(queue, request, async function* (signal) {
      yield* refusals
      if (jobs.length > 0) yield* forStrangers(queue, watch(queue, signer, jobs, signal), signal)
    })
  },
})
