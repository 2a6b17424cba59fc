// What each of Cloudflare's plans allows, and the defaults that keep within it.
import type { HostLimits } from '../host/host.ts'
import { checkChoice } from '../support/check.ts'

export const PLANS = {
  free: {
    subrequests: 50,
    cpu: 10,
    concurrency: 5,
    maxWorkers: 5,
    maxWorkersByUrl: 5,
    // One more than by URL, so that a job which fetches can start while all of those wait.
    maxWorkersInObjects: 6,
    // A second wake-up takes a tick past its CPU time, and to end a tick ends its workers.
    linger: false,
  },
  paid: {
    subrequests: 10_000,
    cpu: 30_000,
    concurrency: 10,
    maxWorkers: 10,
    // Each has connections of its own, for five jobs that fetch.
    maxWorkersByUrl: 20,
    maxWorkersInObjects: 21,
    linger: true,
  },
}

export const parsePlan = (field: string, plan: unknown) =>
  checkChoice(field, plan, ['free', 'paid'])

/** Less than this is too little to divide by wall time, of which one call to Redis may take more. */
export const MIN_CPU = 100
/** A tick's CPU time for each look or call to a worker: half of a wake-up in `bench/linger-cpu.ts`. */
const CPU_PER_REQUEST = 2

/**
 * A third is for claiming. The clock stands still while jobs compute, so a worker can take two
 * more rounds of jobs before it sees that the time is up, and each has a third. A tick has a third
 * for its own requests.
 */
export function cpuLimits(cpu: number): Pick<HostLimits, 'claimFor' | 'tickRequests'> {
  if (cpu < MIN_CPU) return { claimFor: Infinity, tickRequests: Infinity }
  return { claimFor: cpu / 3, tickRequests: cpu / 3 / CPU_PER_REQUEST }
}
