// How many jobs the deployment runs at once, and whether Cloudflare's connections can carry them.
import type { Snapshot } from '../../../types/operations.ts'
import { readCapacity, type Target } from './deployment.ts'
import { type Finding, ok, skip, warn } from './finding.ts'

const SET_URL =
  "For more, turn on alarms, or set TICKWORK_URL to the Worker's address and add the global_fetch_strictly_public flag."
/** With this many rounds of jobs queued, the connections are worth a warning. */
const BACKLOG_ROUNDS = 20

export async function checkCapacity(target: Target, { counts }: Snapshot): Promise<Finding> {
  const capacity = await readCapacity(target)
  if (!capacity) return skip('The deployment does not say.', 'Deploy this version of Tickwork.')
  const { concurrency, maxWorkers, connections } = capacity
  const jobs = concurrency * maxWorkers
  if (!connections) return ok(`Ticks run up to ${jobs} jobs at once.`)

  const { forJobs, shared, counted } = connections
  const behindThem = shared ? jobs : concurrency
  if (!counted && behindThem > forJobs) {
    return warn(
      `Up to ${behindThem} jobs share six connections, so slow fetches can hold up heartbeats, and jobs then run twice.`,
      `If the tasks fetch, set countConnections: true, which runs ${forJobs} of them there. ${shared ? SET_URL : 'For more, raise maxWorkers.'}`,
    )
  }
  if (!shared) {
    const fetching = Math.min(concurrency, forJobs) * maxWorkers
    const where = capacity.wakeUps === 'alarms' ? 'are Durable Objects' : 'are called by URL'
    return ok(`Workers ${where}, and run up to ${fetching} jobs that fetch at once.`)
  }
  const carried = `Workers are called through a binding, so a tick runs up to ${Math.min(jobs, forJobs)} jobs that fetch at once`
  return counts.queued > forJobs * BACKLOG_ROUNDS
    ? warn(
        `${carried}, and ${counts.queued} jobs are queued.`,
        `${SET_URL} Give subrequests: 0 to tasks that fetch nothing.`,
      )
    : ok(`${carried}. ${SET_URL}`)
}
