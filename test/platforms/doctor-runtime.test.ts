import { expect, onTestFinished, test } from 'vitest'
import { start } from '../cli/setup.ts'
import { startBackend } from '../support/backend.ts'
import { bundleWorker, startWorker } from '../support/workerd.ts'

test('doctor sees that nodejs_als, on an earlier date, is not enough', async () => {
  const backend = await startBackend()
  onTestFinished(backend.close)
  const { url, token } = backend.redis
  const env = { UPSTASH_REDIS_REST_URL: url, UPSTASH_REDIS_REST_TOKEN: token, TICKWORK_SECRET: 's' }
  const worker = await startWorker(await bundleWorker('test/platforms/worker/exporting.ts'), env, {
    compatibilityDate: '2026-08-03',
    compatibilityFlags: ['nodejs_als'],
  })
  onTestFinished(worker.close)
  const { out } = await start(['doctor', '--app', worker.url.href], { env }).done
  expect(out).toMatch(/warn +runtime.*\n.*"nodejs_compat"/)
})
