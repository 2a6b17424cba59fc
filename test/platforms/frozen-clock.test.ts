import { expect, test } from 'vitest'
import { startBackend } from '../support/backend.ts'
import { bundleWorker, startWorker } from '../support/workerd.ts'

test.each([
  ['result() without pub/sub', 'wait'],
  ['a timeout extended to the end of a short budget', 'extend'],
])("%s does not spin on Cloudflare's clock", async (_, path) => {
  const backend = await startBackend({ pubsub: false })
  const worker = await startWorker(await bundleWorker('test/platforms/worker/frozen-clock.ts'), {
    URL: backend.redis.url,
    TOKEN: backend.redis.token,
  })
  try {
    const { spins } = await (await worker.fetch(`/${path}`)).json()
    expect(spins, 'timers of 0 ms (the imitation gives up at 1000)').toBeLessThan(20)
  } finally {
    await worker.close()
    await backend.close()
  }
})
