// Rehearses at start-up, and again inside a request. Each reports the commands that it sent.

import { env } from 'cloudflare:workers'
import { trace } from '@opentelemetry/api'
import { rehearse } from '../../../src/platforms/cloudflare-rehearsal.ts'

const [atStartUp, inRequest] = [[], []]
let report = null
void rehearse((command) => atStartUp.push(command.at(-3))).then((it) => {
  report = it
})
if (env.TRACED) trace.setGlobalTracerProvider({ getTracer: () => trace.getTracerProvider() })

export default {
  async fetch() {
    await rehearse((command) => inRequest.push(command))
    await scheduler.wait(1)
    return Response.json({ atStartUp, inRequest, report })
  },
}
