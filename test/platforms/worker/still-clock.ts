// On Cloudflare the clocks move only after I/O. In workerd they also move while code computes.
import { createQueue, task } from '../../../src/index.ts'
import { cloudflare } from '../../../src/platforms/cloudflare.ts'
import { guarded } from './guard.ts'

const realNow = Date.now
let now = realNow()
Date.now = () => now
performance.now = () => now
const catchUp = () => {
  now = realNow()
}
const { fetch: send, setTimeout: later } = globalThis
globalThis.fetch = (...request) => send(...request).finally(catchUp)
globalThis.setTimeout = (callback, ms = 0) => {
  const at = now + ms
  return later(() => {
    now = Math.max(now, at)
    callback()
  }, ms)
}

const compute = task({
  name: 'compute',
  run(ms) {
    for (const until = realNow() + ms; realNow() < until; );
  },
})

const queue = createQueue({ tasks: [compute] })

async function app() {
  catchUp()
  return Response.json(await queue.work({ concurrency: 1 }))
}

export default guarded(cloudflare(queue, { app }))
