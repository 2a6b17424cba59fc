// The deployment, tried from outside as its cron would call it.
import { createQueueWith } from '../../../create-queue.ts'
import { Engine } from '../../../engine/engine.ts'
import type { Capacity } from '../../../http/routes/capacity.ts'
import { tidy } from '../../../support/env.ts'
import type { Queue } from '../../../types/queue.ts'
import type { DispatchReport } from '../../../types/running.ts'
import { type Answer, adviceFor, callRoute, isLoopback, type RouteCall } from '../deployment.ts'
import { type Finding, fail, ok, skip, warn } from './finding.ts'

const TIMEOUT = 15_000
const TICK_TIMEOUT = 60_000

export interface Target {
  /** The address of the routes. */
  app: string
  queue: Queue
}

function secretOf({ queue }: Target): string | undefined {
  return tidy(Engine.of(queue).env.TICKWORK_SECRET)
}

async function call(
  target: Target,
  path: string,
  options: Partial<RouteCall> = {},
): Promise<Answer> {
  const bypass = tidy(Engine.of(target.queue).env.VERCEL_AUTOMATION_BYPASS_SECRET)
  const headers = bypass ? { 'x-vercel-protection-bypass': bypass } : undefined
  const signal = AbortSignal.timeout(TIMEOUT)
  return callRoute(target.app + path, { headers, signal, ...options }).catch((error) => {
    const cause = error.cause?.code ?? error.cause?.message ?? error.message
    throw new Error(
      `${target.app}${path} did not answer (${cause}). Check --app, and that the app runs.`,
    )
  })
}

export async function checkHealth(target: Target): Promise<Finding> {
  const answer = await call(target, '/health')
  if (answer.status === 200 && answer.body)
    return ok(`${target.app} answers, and reaches its Redis.`)
  if (answer.status === 503 && answer.body) {
    return fail(
      `${target.app} answers, but cannot reach its Redis.`,
      'Set UPSTASH_REDIS_REST_URL and UPSTASH_REDIS_REST_TOKEN in the deployment. Its log has the cause.',
    )
  }
  return fail(
    `${target.app}/health answered ${answer.status}, and not as Tickwork does.`,
    adviceFor(answer),
  )
}

export async function checkAuth(target: Target): Promise<Finding> {
  const url = new URL(target.app)
  if (url.protocol === 'http:' && !isLoopback(url))
    return fail(
      'Plain HTTP would expose the secret, so it was not sent.',
      'Give --app an https:// URL.',
    )
  if ((await call(target, '/snapshot')).status === 200) {
    return fail(
      'The routes answer without the secret.',
      'Remove the cache or proxy that answers for them, or adds it.',
    )
  }
  const secret = secretOf(target)
  if (!secret)
    return skip('TICKWORK_SECRET is not set here.', "Set it to the deployment's to check the rest.")
  const answer = await call(target, '/snapshot', { secret })
  return answer.status === 200
    ? ok('The secret is required, and accepted.')
    : fail(`With the secret, /snapshot answered ${answer.status}.`, adviceFor(answer))
}

export function post(target: Target, path: string, body?: unknown): Promise<Answer> {
  return call(target, path, { method: 'POST', secret: secretOf(target), body })
}

/** Undefined for a deployment that is too old to say. */
export async function readCapacity(target: Target): Promise<Capacity | undefined> {
  const { status, body } = await call(target, '/capacity', { secret: secretOf(target) })
  return status === 200 ? (body as Capacity | undefined) : undefined
}

/** Adds as a handler does that is about to kick a worker, so no lingering tick is woken to take the job. */
function addQuietly(queue: Queue) {
  const { env } = Engine.of(queue)
  const quiet = createQueueWith({}, { env })
  Engine.of(quiet).attach({
    env: () => env,
    defaults: () => ({}),
    kickRequest: () => ({ budget: TICK_TIMEOUT, concurrency: 1 }),
  })
  return quiet.add('trace', { message: 'tickwork doctor' })
}

/** Runs one real tick, for one `trace` job. */
export async function checkFanOut(target: Target): Promise<Finding> {
  const secret = secretOf(target)
  const job = await addQuietly(target.queue)
  try {
    if ((await call(target, `/jobs/${job.key}`, { secret })).status === 404) {
      return fail(
        `The deployment does not see a job added to queue "${target.queue.name}".`,
        'It uses another name or another Redis. Pass its name with --queue, and compare the URLs.',
      )
    }
    const signal = AbortSignal.timeout(TICK_TIMEOUT)
    const answer = await call(target, '/dispatch?linger=0', {
      method: 'POST',
      secret,
      signal,
    }).catch((error) => {
      if (!signal.aborted) throw error
    })
    if (!answer)
      return skip(
        'The tick was still working after a minute.',
        'Try again when the queue is quiet.',
      )
    const { errors, workers } = (answer.body ?? {}) as Partial<DispatchReport>
    if (!Array.isArray(errors))
      return fail(`/dispatch answered ${answer.status}.`, adviceFor(answer))
    if (errors.length > 0) return fail('The tick could not start its workers.', errors.join(' '))
    const state = (await job.status())?.state
    if (state === 'queued' || state === 'cancelled') {
      return warn(
        'The tick did not run the test job.',
        'Every worker may be busy, or a strike or the only option may leave out "trace". See "tickwork snapshot".',
      )
    }
    return workers
      ? ok('A tick started a worker, which ran a test job.')
      : skip('Another worker took the test job first.', 'Try again when the queue is quiet.')
  } finally {
    await job.cancel()
  }
}
