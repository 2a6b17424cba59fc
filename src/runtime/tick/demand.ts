import type { Engine } from '../../engine/engine.ts'
import { connectionsOf, JOB_CONNECTIONS } from '../../host/connections.ts'
import { fitsInvocation } from '../../host/fit.ts'
import type { ReadyLane } from '../../store/worker-protocol.ts'
import { LIMIT_KINDS } from '../../tasks/limits/registry.ts'
import type { Definition } from '../../tasks/task.ts'
import { runnerOf, type TickSettings } from '../options.ts'

export interface Demand {
  workers: number
  /** Those of them that are for tasks which need no connection. */
  unconnected: number
  /** The fewest connections with which a worker could start one of the other jobs. */
  lightest: number
  tooLong: string[]
  unknown: string[]
}

/** How many of a lane's jobs its limits could let start now, at most. */
function startable(lane: ReadyLane, task: Definition): number {
  let jobs = Math.ceil(lane.jobs / (task.batch?.max ?? 1))
  for (const { kind, max, keyed, drop } of task.limits.stored) {
    if (!drop && (!lane.resumes || LIMIT_KINDS[kind].meetsResumed))
      jobs = Math.min(jobs, keyed ? max * (lane.heads ?? Infinity) : max)
  }
  return Math.max(jobs, 1)
}

/** The workers that the ready lanes need, if each has `limits`. */
export function demandOf(engine: Engine, lanes: ReadyLane[], limits: TickSettings): Demand {
  const demand: Demand = {
    workers: 0,
    unconnected: 0,
    lightest: Infinity,
    tooLong: [],
    unknown: [],
  }
  for (const lane of lanes) {
    const task = runnerOf(engine, limits.only, lane.task)
    if (!task || (lane.resumes && task.name !== lane.task)) {
      if (!limits.only) demand.unknown.push(lane.task)
    } else if (!fitsInvocation(task, limits.budget, limits.subrequests)) {
      demand.tooLong.push(lane.task)
    } else {
      const needs = limits.hostLimits.connections ? connectionsOf(task) : 0
      const atOnce = Math.min(limits.concurrency, Math.floor(JOB_CONNECTIONS / needs))
      const workers = startable(lane, task) / (lane.suspects ? 1 : atOnce)
      demand.workers += workers
      if (needs === 0) demand.unconnected += workers
      else demand.lightest = Math.min(demand.lightest, needs)
    }
  }
  const whole = (workers: number) => Math.ceil(workers - 1e-9)
  return { ...demand, workers: whole(demand.workers), unconnected: whole(demand.unconnected) }
}
