// The recipes for a product with many customers do what their headings say, as they are printed.
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { createTestQueue } from '../../src/node/testing/index.ts'
import { ROOT } from '../support/machine.ts'
import { useQueues } from '../support/queues.ts'

const MAX_LINES = 15
const queues = useQueues()
const page = readFileSync(join(ROOT, 'docs/recipes.md'), 'utf8')

/** The exports of the first example under `heading`, whose queue is then on the test's Redis and clock. */
async function load(heading: string) {
  const [, code] = /```ts\n(.*?)\n```/s.exec(page.split(`## ${heading}\n`)[1])
  expect(code.split('\n').length).toBeLessThanOrEqual(MAX_LINES)
  mkdirSync(join(ROOT, '.cache'), { recursive: true })
  const directory = mkdtempSync(join(ROOT, '.cache/recipe-'))
  onTestFinished(() => rmSync(directory, { recursive: true }))
  const file = join(directory, 'recipe.ts')
  writeFileSync(file, code.replace("'tickwork'", JSON.stringify(join(ROOT, 'src/index.ts'))))
  const recipe = await import(file)
  const { redis } = queues.backend
  return { ...recipe, queue: createTestQueue(recipe.queue, { redis, name: crypto.randomUUID() }) }
}

test('webhooks wait their turn, and a repeat gets the first result', async () => {
  const { queue, receive } = await load('Receiving webhooks in order, and once')
  await receive({ id: '1', customer: 'a' })
  await receive({ id: '2', customer: 'a' })
  expect(await queue.get('event:2')).toMatchObject({ reason: 'order' })
  await queue.advance('23h')
  expect(await receive({ id: '1', customer: 'a' })).toEqual({
    outcome: 'duplicate',
    result: 'handled 1',
  })
})

test("none of a deleted user's mail is sent", async () => {
  const { queue, mail, stopUser } = await load("Cancelling all of a deleted user's jobs")
  const log = vi.spyOn(console, 'log').mockImplementation(() => {})
  onTestFinished(() => log.mockRestore())
  await queue.addMany([...'aab'].map((user, delay) => ({ task: mail, args: { user }, delay })))
  expect(await stopUser('a')).toBe(2)
  await queue.runUntilFinished()
  expect(log.mock.calls).toEqual([['mailing', 'b']])
})

test("a customer's jobs are found over several pages, and erased", async () => {
  const { queue, jobsOf, forget } = await load("Finding and erasing a customer's data")
  const customers = [...'a'.repeat(150), 'b']
  await queue.addMany(customers.map((it) => ({ task: 'trace', tags: [`customer:${it}`] })))
  expect(await Array.fromAsync(jobsOf('a'))).toHaveLength(150)
  expect(await forget('a')).toMatchObject({ jobs: 150 })
  expect((await queue.list()).jobs).toMatchObject([{ tags: ['customer:b'] }])
})

test('a 429 holds the waiting jobs back, and a plan raises the tokens', async () => {
  const { queue, ask, upgrade } = await load("Tokens by plan, and a provider's 429")
  const provider = vi.fn(() => Response.json({ tokens: 7000 }))
  provider.mockReturnValueOnce(new Response(null, { status: 429 }))
  const { fetch } = globalThis
  vi.stubGlobal('fetch', async (url, init) =>
    String(url).startsWith('https://llm.example') ? provider() : fetch(url, init),
  )
  onTestFinished(() => void vi.unstubAllGlobals())
  const args = { customer: 'a', prompt: 'x'.repeat(24_000) }
  await queue.addMany([...'abc'].map(() => ({ task: ask, args })))
  await queue.advance('29s')
  expect(provider).toHaveBeenCalledTimes(1)
  await queue.advance('1s')
  expect(provider).toHaveBeenCalledTimes(2)
  await upgrade('a')
  await queue.advance(0)
  expect(await queue.buckets(ask, args)).toMatchObject([{ used: 21_000, max: 100_000 }])
})

test('one event starts each of three tasks once', async () => {
  const { queue, signUp } = await load('One event for several teams')
  expect([await signUp('u1'), await signUp('u1')]).toEqual(['published', 'duplicate'])
  await queue.runUntilFinished()
  const results = (await queue.list()).jobs.map(({ result }) => result)
  expect(results.sort()).toEqual(['billed u1', 'mailed u1', 'recorded u1'])
})
