import * as z from 'zod/mini'
import { Engine } from '../../engine/engine.ts'
import { JOB_CONNECTIONS } from '../../host/connections.ts'
import { parseDispatchOptions } from '../../runtime/options.ts'
import { route } from '../route.ts'

const reply = () =>
  z.object({
    concurrency: z.number(),
    maxWorkers: z.number(),
    connections: z.nullable(
      z.object({ forJobs: z.number(), shared: z.boolean(), counted: z.boolean() }),
    ),
  })

export type Capacity = z.infer<ReturnType<typeof reply>>

/** What this deployment's ticks can carry, which only it knows, for `tickwork doctor` to judge. */
export const CAPACITY_ROUTE = route({
  method: 'GET',
  path: '/capacity',
  name: 'getCapacity',
  access: 'secret',
  reply,
  handle({ queue }): Capacity {
    const engine = Engine.of(queue)
    const { concurrency, maxWorkers } = parseDispatchOptions(engine, {})
    const hostLimits = engine.host?.limits?.()
    const connections = hostLimits && {
      forJobs: JOB_CONNECTIONS,
      shared: hostLimits.sharesConnections,
      counted: hostLimits.connections !== undefined,
    }
    return { concurrency, maxWorkers, connections: connections ?? null }
  },
})
