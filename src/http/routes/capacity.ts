import * as z from 'zod/mini'
import { Engine } from '../../engine/engine.ts'
import { JOB_CONNECTIONS } from '../../host/connections.ts'
import { parseDispatchOptions } from '../../runtime/options.ts'
import { hasAmbientValues } from '../../support/ambient.ts'
import { route } from '../route.ts'

const reply = () =>
  z.object({
    concurrency: z.number(),
    maxWorkers: z.number(),
    connections: z.nullable(
      z.object({ forJobs: z.number(), shared: z.boolean(), counted: z.boolean() }),
    ),
    platform: z.nullable(z.enum(['cloudflare', 'vercel'])),
    wakeUps: z.nullable(z.enum(['alarms', 'wake'])),
    linger: z.number(),
    followsRequests: z.boolean(),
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
    const host = engine.host?.describe?.()
    const connections = hostLimits && {
      forJobs: JOB_CONNECTIONS,
      shared: hostLimits.sharesConnections && host?.wakeUps !== 'alarms',
      counted: hostLimits.connections !== undefined,
    }
    return {
      concurrency,
      maxWorkers: host?.maxWorkers ?? maxWorkers,
      connections: connections ?? null,
      platform: host?.platform ?? null,
      wakeUps: host?.wakeUps ?? null,
      linger: host?.linger ?? 0,
      followsRequests: hasAmbientValues(),
    }
  },
})
