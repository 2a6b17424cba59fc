// The function that docs/deploying.md prints moves a queue to another database.
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest'
import { NonRetryableError, task } from '../../src/index.ts'
import { createTestQueue } from '../../src/node/testing/index.ts'
import { startBackend } from '../support/backend.ts'
import { ROOT } from '../support/machine.ts'
import { readPage } from './pages.ts'

let source
let target
let copyQueue

beforeAll(async () => {
  ;[source, target] = await Promise.all([startBackend(), startBackend()])
  mkdirSync(join(ROOT, '.cache'), { recursive: true })
  const directory = mkdtempSync(join(ROOT, '.cache/moving-'))
  writeFileSync(join(directory, 'copy.ts'), readPage('docs/deploying.md').examples[0].code)
  ;({ copyQueue } = await import(join(directory, 'copy.ts')))
  rmSync(directory, { recursive: true })
})
afterAll(() => Promise.all([source.close(), target.close()]))

const echo = task({ name: 'echo', run: (value) => value })
const copy = (name) => copyQueue(name, source.redis, target.redis)

test('waiting jobs, saved steps and dead letters go on in the new database', async () => {
  const charge = vi.fn(() => 'receipt “é” 😀')
  const order = task({
    name: 'order',
    tags: () => ['shop'],
    async run(_, { step }) {
      const receipt = await step.run('charge', charge)
      await step.sleep('wait', '1d')
      return receipt
    },
  })
  const broken = task({ name: 'broken', run: () => Promise.reject(new NonRetryableError('no')) })
  const options = { name: 'shop', tasks: [echo, order, broken], now: '2030-01-07T00:00:00Z' }
  const before = createTestQueue({ ...options, redis: source.redis })
  await before.add(order, undefined, { key: 'order' })
  await before.add(broken)
  await before.work()
  await before.pause()
  const values = Array.from({ length: 1200 }, (_, i) => String(i))
  await before.addMany(values.map((key) => ({ task: echo, args: key, key, delay: '1h' })))

  await copy('shop')

  const after = createTestQueue({ ...options, redis: target.redis })
  expect((await after.snapshot()).counts).toEqual((await before.snapshot()).counts)
  expect((await after.list({ tag: 'shop' })).jobs).toMatchObject([{ key: 'order' }])
  await after.resume()
  await after.advance('1h')
  expect(await after.gather(values.map((key) => after.job(key)))).toEqual(values)
  await after.advance('23h')
  expect(await after.job('order').result()).toBe('receipt “é” 😀')
  expect(charge).toHaveBeenCalledOnce()
  expect((await after.deadLetters.list()).letters).toMatchObject([{ task: 'broken' }])
})

test('it refuses a missing queue, and a target that has one', async () => {
  await expect(copy('both')).rejects.toThrow('The source has no queue "both".')
  for (const { redis } of [source, target]) await createTestQueue({ name: 'both', redis }).add(echo)
  await expect(copy('both')).rejects.toThrow('The target already has a queue "both".')
})

test('it fails if a job is added during the copy', async () => {
  const queue = createTestQueue({ name: 'busy', redis: source.redis })
  await queue.add(echo)
  const { fetch } = globalThis
  onTestFinished(vi.unstubAllGlobals)
  vi.stubGlobal('fetch', async (url, init) => {
    if (String(init.body).includes('"scan"')) await queue.add(echo)
    return fetch(url, init)
  })
  await expect(copy('busy')).rejects.toThrow('The queue was written to meanwhile.')
})
