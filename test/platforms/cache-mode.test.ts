// workerd throws at a fetch's `cache` field before the compatibility date 2024-11-11.
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { startBackend } from '../support/backend.ts'
import { bundleWorker, startWorker } from '../support/workerd.ts'

let backend
let script
beforeAll(async () => {
  backend = await startBackend()
  script = await bundleWorker('test/platforms/worker/bare.ts')
})
afterAll(() => backend.close())

test.each([
  ['2024-11-10', null],
  ['2024-11-11', 'no-cache'],
])(
  'on %s a Worker adds and subscribes, with Cache-Control %s',
  async (compatibilityDate, header) => {
    const worker = await startWorker(script, backend.redis, { compatibilityDate })
    onTestFinished(worker.close)
    const seen = new Set()
    onTestFinished(
      backend.faults.use(({ path, headers }, forward) => {
        seen.add(`${path.split('/')[1] || 'command'} ${headers.get('cache-control')}`)
        return forward()
      }),
    )
    expect(await (await worker.fetch('/')).text()).toBe('wait-timeout')
    expect(seen).toEqual(new Set([`command ${header}`, `subscribe ${header}`]))
  },
)
