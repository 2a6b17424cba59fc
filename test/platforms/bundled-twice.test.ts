// A framework's bundle and the Worker's entry point each run the module that makes the queue.
import { afterAll, beforeAll, expect, test, vi } from 'vitest'
import { startBackend } from '../support/backend.ts'

const workerd = vi.hoisted(() => ({ env: {}, exports: {}, waitUntil: vi.fn() }))
vi.mock('cloudflare:workers', () => workerd)

let backend
beforeAll(async () => {
  backend = await startBackend()
})
afterAll(() => backend.close())

/** From a fresh copy of the package. */
async function bundledQueue(name: string, options = {}) {
  vi.resetModules()
  const { createQueue, task } = await import('../../src/index.ts')
  return createQueue({
    tasks: [task({ name, run: () => 'done' })],
    logger: { level: 'silent' },
    ...options,
  })
}

test("the app's copy of the queue reads the Worker's settings and kicks, and no other queue does", async () => {
  const { url, token } = backend.redis
  Object.assign(workerd.env, { UPSTASH_REDIS_REST_URL: url, UPSTASH_REDIS_REST_TOKEN: token })
  const inApp = await bundledQueue('greet')
  const inEntry = await bundledQueue('greet')
  const { cloudflare } = await import('../../src/platforms/cloudflare.ts')
  cloudflare(inEntry)

  await expect((await bundledQueue('other')).add('other')).rejects.toMatchObject({ code: 'setup' })
  await expect((await bundledQueue('greet', { name: 'b' })).add('greet')).rejects.toMatchObject({
    code: 'setup',
  })
  expect(await (await inApp.add('greet')).result({ timeout: '10s' })).toBe('done')
  expect(workerd.waitUntil).toHaveBeenCalledOnce()
})
