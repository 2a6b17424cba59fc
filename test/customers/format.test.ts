// A queue leaves format 2 at the first write that a release of that format would mishandle, and no sooner.
import { describe, expect, test } from 'vitest'
import { useQueues } from '../support/queues.ts'
import { errorOf } from '../support/tasks.ts'
import { deleted, paid, product, signedUp, TAGGED } from './product.ts'
import { onVercel } from './upsets.ts'

const queues = useQueues()
const A = { user: 'a' }
const LIMITED = { concurrency: { max: 1, by: 'user' } }
const add = (options) => (queue) => queue.add('job', A, { key: 'k', delay: '1h', ...options })

async function formatOf({ backend, queue }) {
  return JSON.parse(await backend.client.get(`{${queue.name}}:meta`)).format
}

describe.each([
  ["an add's tags", {}, add({ tags: ['a'] })],
  ["a task's tags", TAGGED, add()],
  ['uniqueFor', {}, add({ uniqueFor: '1h' })],
  ['ordered', { ordered: { by: 'user' } }, add()],
  ['cancelOn', { cancelOn: { message: deleted, by: 'user' } }, add()],
  ['setLimit', LIMITED, (queue) => queue.setLimit('job', 'a', { concurrency: 2 })],
  ['a publication', { on: signedUp }, (queue) => queue.publish(signedUp, A)],
])('%s', (_, spec, write) => {
  test('raises the format when it is first stored', async () => {
    const it = product(queues, { job: spec })
    await it.queue.advance(0)
    expect(await formatOf(it)).toBe(2)
    await write(it.queue)
    expect(await formatOf(it)).toBe(3)
  })

  test("is refused to a preview, which would stop production's code", async () => {
    const it = product(queues, { job: LIMITED })
    await onVercel(it, 'production', it.specs, (queue) => queue.dispatch())
    const error = await onVercel(it, 'preview', { job: spec }, (queue) => errorOf(write(queue)))
    expect([error.message, await formatOf(it)]).toEqual([expect.stringMatching(/preview/), 2])
  })
})

test.each([
  ['a back-off', {}, { defers: '1m', backOff: true }],
  [
    'a wait with a match',
    { run: (_, { step }) => step.waitFor('w', paid, { match: 'a', timeout: '1m' }) },
  ],
])('%s raises it', async (_, spec, args = {}) => {
  const it = product(queues, { job: spec })
  await it.add('a0', args)
  await it.queue.advance(0)
  expect(await formatOf(it)).toBe(3)
})

test('listing, cancelling and erasing leave it, as does taking a limit away', async () => {
  const it = product(queues, { job: LIMITED })
  await it.add('a0', { sleeps: '1h' })
  await it.queue.advance(0)
  await it.queue.list({ tag: 'a' })
  await it.queue.cancelMany({ tag: 'a' })
  await it.queue.erase({ tag: 'a' })
  await it.queue.erase('a0')
  await it.queue.setLimit('job', 'a', null)
  expect(await formatOf(it)).toBe(2)
})
