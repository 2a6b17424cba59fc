import { expect, onTestFinished, test } from 'vitest'
import { bundleWorker, startWorker } from '../support/workerd.ts'

async function start(bindings = {}) {
  const worker = await startWorker(
    await bundleWorker('test/platforms/worker/rehearsal.ts'),
    bindings,
  )
  onTestFinished(worker.close)
  return { ...(await (await worker.fetch('/')).json()), logs: worker.logs }
}

test('a rehearsal adds, dispatches and completes a job in the global scope, silently, and never runs in a request', async () => {
  const { atStartUp, inRequest, report, logs } = await start()
  expect(atStartUp).toEqual(['add', 'tick', 'exchange', 'exchange'])
  expect(report).toMatchObject({ workers: 1, completed: 1, errors: [] })
  expect(inRequest).toEqual([])
  expect(logs).toEqual([])
})

test('an application that traces has no rehearsal, and so no span of one', async () => {
  expect((await start({ TRACED: '1' })).atStartUp).toEqual([])
})
