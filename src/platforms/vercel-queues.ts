// Wake-ups as delayed messages of Vercel Queues. It is an entry point of its own, so that only a
// project which uses it needs `@vercel/queue`.
import { QueueClient } from '@vercel/queue'
import { Engine } from '../engine/engine.ts'
import { TickworkError } from '../errors.ts'
import { dispatch } from '../runtime/tick/dispatcher.ts'
import { asEntry } from '../support/ambient.ts'
import { refuse } from '../support/check.ts'
import { pause, systemClock } from '../support/clock.ts'
import { processEnv, tidy } from '../support/env.ts'
import type { Queue } from '../types/queue.ts'
import { WAKE_TOPIC } from './vercel-environment.ts'
import { bypassHeaders, ownOrigin } from './vercel-origin.ts'
import { onlyWhere } from './wake-ups.ts'

type WakeUpHandler = (request: Request) => Promise<Response>

const DAY = 86_400_000
/** A message lives for at most seven days, and needs some of them after its delay. */
const LONGEST_DELAY = 6 * DAY
/** Times that fall in one such step share a message. */
const STEP = 250
/** A message that is this little early waits, since one for the same time would be a duplicate. */
const MAX_EARLY = 2000
/** A process that has not told Redis of its code for this long does so, as the cron's tick would. */
const FULL_TICK_INTERVAL = 60_000

const MAX_RETRY_SECONDS = 300

const variable = (name: string) => tidy(processEnv()[name])

/** A message returns to the deployment that sent it, which in production may since have been replaced. */
const client = () =>
  new QueueClient(variable('VERCEL_ENV') === 'production' ? { deploymentId: null } : {})

/** A dev server without the CLI's broker has no service to send to. */
const hasService = () =>
  (variable('VERCEL_DEPLOYMENT_ID') ?? variable('VERCEL_QUEUE_BASE_URL')) !== undefined

async function send(at: Date): Promise<void> {
  const now = Date.now()
  // A time beyond the longest delay is reached in hops, since the tick at each asks afresh.
  const hop = Math.floor((now + LONGEST_DELAY) / DAY) * DAY
  const due = Math.min(Math.ceil(at.getTime() / STEP) * STEP, hop)
  if (at.getTime() <= now) return void (await client().send(WAKE_TOPIC, { at: now }))
  const delaySeconds = Math.ceil((due - now) / 1000)
  const scope = variable('VERCEL_ENV') === 'production' ? '' : variable('VERCEL_DEPLOYMENT_ID')
  await client().send(
    WAKE_TOPIC,
    { at: due },
    {
      delaySeconds,
      retentionSeconds: delaySeconds + DAY / 1000,
      idempotencyKey: `${scope ?? ''}@${due}`,
    },
  )
}

/**
 * The `wake` option of `vercel()`, on Vercel Queues. `handleWakeUps` receives what it sends.
 *
 * @example
 * ```ts
 * export const handlers = vercel(queue, { wake })
 * ```
 */
export const wake: (at: Date) => Promise<void> = onlyWhere(hasService, send)

/**
 * The handler of the function that has the trigger `{ "type": "queue/v2beta", "topic": "tickwork" }`.
 * Each message ticks every one of `queues`, which must have been given to `vercel()`.
 *
 * @example
 * ```ts
 * export const POST = handleWakeUps(queue)
 * ```
 */
export function handleWakeUps(...queues: [Queue, ...Queue[]]): WakeUpHandler {
  return consumerOf(queues.map((queue) => tickerOf(Engine.of(queue))))
}

/**
 * The same for a function that cannot import the queue, such as one in `api/` beside a framework's
 * build. Each message calls the deployment's `/dispatch` at `path`, with `TICKWORK_SECRET`.
 *
 * @example
 * ```ts
 * export const POST = relayWakeUps('/tickwork/dispatch')
 * ```
 */
export function relayWakeUps(path: string): WakeUpHandler {
  if (typeof path !== 'string' || !/^\/[\w.~/-]+$/.test(path))
    refuse('path', 'a path such as "/tickwork/dispatch"', path)
  return consumerOf([() => relay(path)])
}

function consumerOf(ticks: (() => Promise<void>)[]): WakeUpHandler {
  async function onMessage(message: { at?: number } | null): Promise<void> {
    const early = Number(message?.at) - Date.now()
    if (early > 0 && early <= MAX_EARLY) await pause(systemClock, early)
    const ends = await Promise.allSettled(ticks.map((tick) => tick()))
    for (const end of ends) if (end.status === 'rejected') throw end.reason
  }
  // The client is made at each call, since a build loads this module with no region set.
  return (request) =>
    client().handleCallback(onMessage, {
      retry(error, { deliveryCount }) {
        console.error('Tickwork could not tick for a wake-up, and will try again.', error)
        return { afterSeconds: Math.min(2 ** deliveryCount, MAX_RETRY_SECONDS) }
      },
    })(request)
}

async function relay(path: string): Promise<void> {
  const origin = ownOrigin(variable('TICKWORK_URL'))
  const response = await fetch(new URL(`${path}?linger=0`, origin), {
    headers: { ...bypassHeaders(), authorization: `Bearer ${variable('TICKWORK_SECRET')}` },
    redirect: 'manual',
  })
  await response.body?.cancel()
  if (response.ok) return
  throw new TickworkError(
    'setup',
    `${path} answered ${response.status}. Give relayWakeUps the cron's path, and set TICKWORK_SECRET.`,
  )
}

function tickerOf(engine: Engine): () => Promise<void> {
  let fullAt = 0
  return async () => {
    const { host } = engine
    if (!host) {
      throw new TickworkError(
        'setup',
        'handleWakeUps got a queue that vercel() has not seen. Import the queue from the module that calls vercel(queue, { wake }).',
      )
    }
    const isWakeUp = engine.clock.now() < fullAt
    await asEntry(() => dispatch(engine, { invoke: host.invoker?.() }, { isWakeUp }))
    if (!isWakeUp) fullAt = engine.clock.now() + FULL_TICK_INTERVAL
  }
}
