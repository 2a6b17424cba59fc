// Arguments that only new code accepts keep their wait for it, whatever moves their job.
import { expect, test } from 'vitest'
import { z } from 'zod'
import { DeferError, task } from '../../src/index.ts'
import { useQueues } from '../support/queues.ts'
import { crash } from '../support/tasks.ts'

const queues = useQueues()
const taking = (plans, run = () => {}) =>
  task({ name: 'job', args: z.enum(plans), retry: { delay: '1h', jitter: false }, run })

const later = (next) => next.add('job', 'pro', { key: 'k', delay: '1h' })
const begun = (next) => next.add('job', 'pro', { key: 'k' }).then(() => next.work())
const promoted = (start) => (next) => start(next).then(() => next.promote('k'))

/** Each leaves the job ready within a minute of its add. The second item is the new code's function. */
const MOVES = {
  'promoted from a delay': [promoted(later)],
  'updated to a shorter delay': [(next) => later(next).then(() => next.update('k', { delay: 0 }))],
  'put off and then promoted': [
    promoted((next) =>
      next.add('job', 'pro', { key: 'k' }).then(() => next.update('k', { delay: '1d' })),
    ),
  ],
  'given a priority and then promoted': [
    promoted((next) => later(next).then(() => next.update('k', { priority: 3 }))),
  ],
  'promoted from a retry': [promoted(begun), () => Promise.reject(new Error('down'))],
  'promoted from a deferral': [
    promoted(begun),
    () => Promise.reject(new DeferError({ after: '1h' })),
  ],
  'lost with its worker': [
    (next) => promoted(later)(next).then(() => crash(next, queues.backend, [taking(['pro'])])),
  ],
}

const WAKINGS = {
  'promoted from a sleep': [promoted(begun), (_, { step }) => step.sleep('nap', '1h')],
  'woken by a message': [
    (next) => begun(next).then(() => next.send('k', 'go')),
    (_, { step }) => step.waitFor('go', 'go', { timeout: '7d' }),
  ],
}

async function expectWait([move, run]) {
  const old = queues.create({ tasks: [taking(['free'])] })
  await move(old.deploy({ tasks: [taking(['free', 'pro'], run)] }))
  await old.advance('14m')
  expect(await old.get('k')).toMatchObject({ state: 'scheduled', reason: 'unknown-arguments' })
  return old
}

test.each(Object.entries(MOVES))('a job that is %s waits for 15 minutes', async (_, given) => {
  const old = await expectWait(given)
  await old.advance('2m')
  expect(await old.get('k')).toMatchObject({ state: 'failed', error: { name: 'ValidationError' } })
})

test.fails.each(Object.entries(WAKINGS))('a job that is %s waits too', async (_, given) => {
  await expectWait(given)
})

test('a job that is promoted after those 15 minutes fails at once', async () => {
  const old = queues.create({ tasks: [taking(['free'])] })
  const next = old.deploy({ tasks: [taking(['free', 'pro'])] })
  await later(next)
  await old.clock.jump('16m')
  await next.promote('k')
  await old.work()
  expect(await old.get('k')).toMatchObject({ state: 'failed' })
})
