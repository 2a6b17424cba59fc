// What cannot be known of a platform without trying it, measured on the user's own deployment.
import { Engine } from '../../../engine/engine.ts'
import { WaitTimeoutError } from '../../../errors.ts'
import type { Capacity } from '../../../http/routes/capacity.ts'
import type { ProbeOutcome } from '../../../http/routes/probes.ts'
import { readQueue } from '../../../queue/snapshot.ts'
import { adviceFor } from '../deployment.ts'
import { post, type Target } from './deployment.ts'
import { type Finding, fail, ok, skip, warn } from './finding.ts'

const DELAY = 2000
const PATIENCE = 15_000
/** By what wakes the queue. Vercel Queues counts its delays in whole seconds. */
const LATE = { alarms: 1000, wake: 3000 }
const CONNECTIONS = 6

const TURN_ON = {
  cloudflare: "To start them on time, export TickworkAlarm and declare it in wrangler's config.",
  vercel: 'To start them on time, give vercel() the wake of tickwork/vercel-queues.',
}
const IF_LOST = {
  alarms: "See the Worker's log, and check that wrangler's config declares TickworkAlarm.",
  wake: 'See the deployment\'s log. With Vercel Queues, check that a function has the trigger for the topic "tickwork".',
}

/** The deployment adds the job, since only its own calls ask for wake-ups. */
export async function checkWakeUps(target: Target, capacity: Capacity): Promise<Finding> {
  const { wakeUps, linger, platform } = capacity
  if (!wakeUps) {
    if (linger > 0) return ok('There are none, and ticks linger for the jobs that fall due.')
    return skip(
      'There are none, so delayed jobs wait for the next tick.',
      TURN_ON[platform ?? 'vercel'],
    )
  }
  const args = { message: 'tickwork doctor' }
  const answer = await post(target, '/jobs', { task: 'trace', args, delay: DELAY })
  if (typeof answer.body?.key !== 'string')
    return fail(`/jobs answered ${answer.status}.`, adviceFor(answer))
  const job = target.queue.job(answer.body.key)
  try {
    await job.result({ timeout: DELAY + PATIENCE })
    const status = await job.status()
    const late = Number(status?.startedAt) - Number(status?.runAt)
    const detail = `A delayed job started ${late} ms after its time.`
    return late > LATE[wakeUps]
      ? warn(detail, `Every worker may be busy. ${IF_LOST[wakeUps]}`)
      : ok(detail)
  } catch (error) {
    if (!(error instanceof WaitTimeoutError)) throw error
    return fail(
      `A delayed job had not started ${PATIENCE / 1000} s after its time.`,
      IF_LOST[wakeUps],
    )
  } finally {
    await job.cancel()
  }
}

/** A scheduler may ask for linger in its address, which only Redis then knows of. */
export async function checkLinger({ queue }: Target, { linger }: Capacity): Promise<Finding> {
  const { isTickLingering, snapshot } = await readQueue(Engine.of(queue))
  // A named worker on a machine lingers too, and Vercel does not bill that.
  const isOnMachine = snapshot.workers.some((worker) => worker.name)
  if (linger === 0 && (!isTickLingering || isOnMachine)) return ok('No function waits for work.')
  return warn(
    "Ticks linger, and Vercel bills a function's memory while it waits. One that always runs costs about $15 a month on Pro. On Hobby it spends the month's allowance in 7.5 days, and the team can be paused.",
    'Use wake-ups, and remove the linger option, TICKWORK_LINGER and any ?linger= in the address that a scheduler calls.',
  )
}

export function checkRuntime({ followsRequests }: Capacity): Finding {
  return followsRequests
    ? ok("The Worker can tell one request's connections from another's.")
    : warn(
        "The Worker has no process.getBuiltinModule, so each kick takes itself to have all of its request's connections, and heartbeats can be held up.",
        'Add "nodejs_compat" to compatibility_flags. "nodejs_als" is not enough.',
      )
}

async function probe(target: Target, name: string): Promise<ProbeOutcome> {
  const answer = await post(target, `/probes/${name}`)
  if (answer.status === 200 && answer.body) return answer.body as ProbeOutcome
  throw new Error(`/probes/${name} answered ${answer.status}. ${adviceFor(answer)}`)
}

export async function checkFetches(target: Target, { wakeUps }: Capacity): Promise<Finding> {
  const { tried, reached, error } = await probe(target, 'fetches')
  if (error) {
    return skip(
      `The Worker could not fetch its own address (${error}).`,
      'To measure this, give --app a Custom Domain, or add the global_fetch_strictly_public flag.',
    )
  }
  const [where, expected] =
    wakeUps === 'alarms' ? ['two objects', 2 * CONNECTIONS] : ['one request', CONNECTIONS]
  const detail = `Of ${tried} fetches from ${where}, ${reached} waited at once.`
  return reached >= expected
    ? ok(detail)
    : warn(
        `${detail} Tickwork counts on ${expected}.`,
        'If jobs that fetch run twice, lower maxWorkers.',
      )
}

export async function checkWorkers(target: Target): Promise<Finding> {
  const { tried, reached, error } = await probe(target, 'workers')
  const detail = `One invocation called ${tried} workers, and ${reached} answered.`
  return reached === tried
    ? ok(detail)
    : warn(
        `${detail} ${error}`,
        'A tick that is refused a call runs the jobs itself. With alarms, it makes no such calls.',
      )
}
