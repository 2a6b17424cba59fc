import { createQueue, task } from '../../../src/index.ts'

// Cloudflare's clock (workerd, io-context.c++): a delay is truncated to whole milliseconds, and
// Date.now() never passes the next timer, so in a callback it is exactly the scheduled time.
const real = { now: Date.now, set: setTimeout, clear: clearTimeout }
const pending = new Map()
let spins = 0
const GIVE_UP = 1000
Date.now = () => (spins < GIVE_UP ? Math.min(real.now(), ...pending.values()) : real.now())
globalThis.setTimeout = (callback, ms = 0) => {
  const delay = Math.max(Math.trunc(ms), 0)
  if (delay === 0) spins++
  const at = Date.now() + delay
  const id = real.set.call(
    globalThis,
    async () => {
      callback()
      for (let turn = 0; turn < 50; turn++) await null
      pending.delete(id)
    },
    Math.max(at - real.now(), 0),
  )
  pending.set(id, at)
  return id
}
globalThis.clearTimeout = (id) => {
  real.clear.call(globalThis, id)
  if (pending.get(id) > real.now()) pending.delete(id)
}

const extend = task({
  name: 'extend',
  timeout: '500ms',
  retry: { attempts: 1 },
  run(_, ctx) {
    ctx.timeout.extend('1h')
    return ctx.sleep('1h')
  },
})

export default {
  async fetch(request, env) {
    const name = new URL(request.url).pathname.slice(1)
    const redis = { url: env.URL, token: env.TOKEN }
    const queue = createQueue({ name, redis, tasks: [extend], logger: { level: 'silent' } })
    spins = 0
    const job = await queue.add(extend)
    if (name === 'wait') await job.result({ timeout: '2s' }).catch(() => {})
    else await queue.work({ budget: 1505 })
    return Response.json({ spins })
  },
}
