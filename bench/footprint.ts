// The example Worker's size, and its CPU time against the free plan's 10 ms.
import { setTimeout as sleep } from 'node:timers/promises'
import { gzipSync } from 'node:zlib'
import { countWords } from '../functions/tasks.ts'
import { createQueue } from '../src/index.ts'
import { EVENTS_HEADER } from '../src/runtime/tick/work-events.ts'
import { bundleExample } from '../test/support/workerd.ts'
import { lingerCpu } from './linger-cpu.ts'
import { figure, median, type Rig, type Row } from './rig.ts'
import { cpuOf } from './workerd-cpu.ts'

const COLD_STARTS = 11
const WARM_CALLS = 60
/** What any Worker pays to reach Redis as often as a worker with one job does. */
const BARE = `export default {
  async fetch(_, env) {
    const headers = { authorization: 'Bearer ' + env.UPSTASH_REDIS_REST_TOKEN }
    for (let sent = 0; sent < 2; sent++)
      await (await fetch(env.UPSTASH_REDIS_REST_URL, { method: 'POST', headers, body: '["PING"]' })).json()
    return Response.json({})
  },
}`

export async function footprint(rig: Rig): Promise<Row[]> {
  const script = bundleExample()
  const rows: Row[] = [
    ['Example Worker, minified and gzipped', `${figure(gzipSync(script).length / 1000, 1)} KB`],
  ]
  if (process.platform !== 'linux') return rows

  await rig.client.flushall()
  const queue = createQueue({ redis: rig.redis })
  let customer = 0
  const worker = {
    path: '/tickwork/work',
    prepare: () => queue.add(countWords, { customer: `c${customer++}`, text: 'one small job' }),
    // As a tick calls it.
    send: {
      body: { budget: 25_000, concurrency: 5, subrequests: 50 },
      headers: { [EVENTS_HEADER]: '1' },
    },
  }
  const cases = {
    'a Worker without Tickwork that sends Redis two commands': {
      path: '/',
      prepare: async () => {},
      code: BARE,
    },
    'a request that Tickwork does not handle': { path: '/', prepare: async () => {} },
    'an idle tick': { path: '/tickwork/dispatch?linger=0', prepare: async () => {} },
    'a worker that runs one small job': worker,
    'the same without the rehearsal at start-up, as on the paid plan': { ...worker, plan: 'paid' },
  }
  for (const [name, { path, prepare, send, code = script, plan = 'free' }] of Object.entries(
    cases,
  )) {
    const cold: number[] = []
    const warm: number[] = []
    for (let start = 0; start <= COLD_STARTS; start++) {
      const site = await rig.deploy({ script: code, plan })
      await sleep(200)
      // The first start plans the example's schedule, and is the one that gets warm.
      for (let call = 0; call < (start === 0 ? WARM_CALLS : 1); call++) {
        await prepare()
        const used = await cpuOf(async () => {
          const reply = await site.post(path, send?.body, send?.headers)
          const text = await reply.text()
          const isDone = send ? text.includes('"completed":1') : reply.ok || path === '/'
          if (!isDone) throw new Error(text)
        })
        if (start > 0) cold.push(used)
        else if (call >= WARM_CALLS / 2) warm.push(used)
      }
      await site.close()
    }
    rows.push([
      `CPU time of ${name}: cold / warm`,
      `${figure(median(cold), 1)} / ${figure(median(warm), 1)} ms`,
    ])
  }
  return [...rows, ...(await lingerCpu(rig, script))]
}
