import { expect, onTestFinished, test } from 'vitest'
import { bundleWorker, startWorker } from '../support/workerd.ts'

test("an app's other handlers and RPC methods are passed on, and a class is refused", async () => {
  const worker = await startWorker(await bundleWorker('test/platforms/worker/exporting.ts'), {})
  onTestFinished(worker.close)
  expect(await (await worker.fetch('/')).json()).toEqual({
    four: 4,
    names: expect.arrayContaining(['connect', 'tailStream']),
    refusal: expect.stringMatching(/^app is a class.*under a name/),
  })
})
