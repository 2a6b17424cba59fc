// What only a deployment can measure of its platform. `tickwork doctor` calls these.
import * as z from 'zod/mini'
import { Engine } from '../../engine/engine.ts'
import { type Held, mostAtOnce, PROBE_FETCHES, probeFetches } from '../../host/probe.ts'
import { callWorker } from '../../runtime/tick/call-worker.ts'
import { pause } from '../../support/clock.ts'
import { describeError } from '../../support/describe-error.ts'
import { route } from '../route.ts'

const HOLD = 1000
/** More than the 32 invocations that Cloudflare documents, and within the free plan's subrequests. */
const PROBE_WORKERS = 40

const outcome = () =>
  z.object({ tried: z.number(), reached: z.number(), error: z.nullable(z.string()) })

export type ProbeOutcome = z.infer<ReturnType<typeof outcome>>

export const PROBE_ROUTES = [
  route({
    method: 'POST',
    path: '/probes/hold',
    name: 'probeHold',
    access: 'secret',
    reply: () => z.object({ from: z.number(), to: z.number() }),
    async handle({ queue }): Promise<Held> {
      const { clock } = Engine.of(queue)
      const from = clock.now()
      await pause(clock, HOLD)
      return { from, to: clock.now() }
    },
  }),
  route({
    method: 'POST',
    path: '/probes/fetches',
    name: 'probeFetches',
    access: 'secret',
    reply: outcome,
    async handle({ queue, request, secret }): Promise<ProbeOutcome> {
      const url = request.url.replace(/\/fetches(\/?)(\?.*)?$/, '/hold$1')
      const target = { url, secret: secret() }
      const probes = Engine.of(queue).host?.probeWorkers?.(target) ?? [probeFetches(target)]
      const tried = probes.length * PROBE_FETCHES
      return Promise.all(probes).then(
        (held) => ({ tried, reached: mostAtOnce(held.flat()), error: null }),
        (error) => ({ tried, reached: 0, error: describeError(error).message }),
      )
    },
  }),
  route({
    method: 'POST',
    path: '/probes/workers',
    name: 'probeWorkers',
    access: 'secret',
    reply: outcome,
    async handle({ queue }): Promise<ProbeOutcome> {
      const invoke = Engine.of(queue).host?.invoker?.()
      if (!invoke) return { tried: 0, reached: 0, error: 'its ticks call no workers' }
      // With no time and no task, a worker claims nothing.
      const call = () => invoke({ budget: 1, only: [] })
      const ends = await Promise.allSettled(
        Array.from({ length: PROBE_WORKERS }, () => callWorker(call, () => {})),
      )
      const failed = ends.filter((end) => end.status === 'rejected')
      return {
        tried: PROBE_WORKERS,
        reached: PROBE_WORKERS - failed.length,
        error: failed[0] ? describeError(failed[0].reason).message : null,
      }
    },
  }),
]
