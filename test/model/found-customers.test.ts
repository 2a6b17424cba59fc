// What the customers' model has led to, each cut down to a plain test.
import { expect, test } from 'vitest'
import { DeferError, message, NonRetryableError, task } from '../../src/index.ts'
import { answers } from '../support/faults.ts'
import { useQueues } from '../support/queues.ts'
import { errorOf, range, recorder } from '../support/tasks.ts'

const queues = useQueues()
const tags = ({ user }) => [`user:${user}`]

/** A deployment that has declared `tasks`, and a producer that lacks them. */
async function deployed(...tasks) {
  const queue = queues.create({ tasks })
  await queue.dispatch()
  return { queue, stranger: queue.deploy({ tasks: [] }) }
}

const fillFirstStretch = (queue, task) =>
  queue.addMany(range(250, () => ({ task, args: { user: 'ann' }, delay: '1h' })))

/** The caller is cut off after the first stretch, and leaves the rest to upkeep. */
async function beginCancelling(queue) {
  const when = ({ command }) => String(command.at(-1)).includes('"continues":true')
  queues.backend.faults.respond(...answers.requestQuota, { when })
  await errorOf(queue.cancelMany({ tag: 'user:ann' }))
}

test('an erasure by tag reaches a job that was cancelled before it was screened', async () => {
  const { task: mail } = recorder({ tags })
  const { queue, stranger } = await deployed(mail)
  await stranger.add(mail.name, { user: 'ann' }, { key: 'a', delay: '1h' })
  await stranger.cancel('a')
  await queue.erase({ tag: 'user:ann' })
  await queue.dispatch()
  expect(await queue.get('a')).toBeNull()
})

test('a job that was cancelled by tag before it was screened is not saved by an update', async () => {
  const { task: mail, seen } = recorder({ tags })
  const { queue, stranger } = await deployed(mail)
  await stranger.add(mail.name, { user: 'ann', draft: 1 }, { key: 'a' })
  await stranger.cancelMany({ tag: 'user:ann' })
  await queue.update('a', { args: { user: 'ann', draft: 2 } })
  await queue.runUntilFinished()
  expect(seen).toEqual([])
})

test('a job that is added again after a cancelOn that has yet to reach the first is run', async () => {
  const left = message('left', undefined, { by: 'user' })
  const { task: mail, seen } = recorder({ cancelOn: { message: left, by: 'user' } })
  const { queue, stranger } = await deployed(mail)
  await stranger.add(mail.name, { user: 'ann', n: 1 }, { key: 'a' })
  await queue.publish(left, { user: 'ann' })
  await queue.add(mail, { user: 'ann', n: 2 }, { key: 'a' })
  await queue.runUntilFinished()
  expect(seen).toEqual([{ user: 'ann', n: 2 }])
})

test('a deferral does not give back the cost of a step that has run', async () => {
  const starts = []
  let isFirst = true
  const agent = task({
    name: 'agent',
    rateLimit: { max: 10, per: '1m', cost: () => 0 },
    async run(_, { step }) {
      const ask = () => void starts.push((queue.clock.now() - start) / 1000)
      await step.run('first', ask, { cost: 10 })
      await step.run('second', ask, { cost: 10 })
      if (isFirst) {
        isFirst = false
        throw new DeferError({ after: '1s' })
      }
      await step.run('third', ask, { cost: 10 })
    },
  })
  const queue = queues.create({ tasks: [agent] })
  const start = +queue.clock.now()
  await queue.add(agent)
  await queue.runUntilFinished()
  expect(starts).toEqual([0, 60, 120])
})

test('a letter that is replayed after a cancellation began is spared by the rest of it', async () => {
  const { task: mail, seen } = recorder({ tags }, () => {
    if (seen.length === 1) throw new NonRetryableError('down')
  })
  const { queue, stranger } = await deployed(mail)
  await fillFirstStretch(queue, mail)
  const job = await queue.add(mail, { user: 'ann' })
  await queue.work()
  await beginCancelling(stranger)
  expect(await queue.deadLetters.replay({ all: true })).toMatchObject([{ outcome: 'added' }])
  await queue.advance('1m')
  expect(await job.status()).toMatchObject({ state: 'completed' })
})

test('a cancellation that is under way reaches a job that a producer without its task updates', async () => {
  const { task: mail, seen } = recorder({ tags })
  const { queue, stranger } = await deployed(mail)
  await fillFirstStretch(queue, mail)
  await queue.add(mail, { user: 'ann', draft: 1 }, { key: 'a', delay: '1m' })
  await beginCancelling(stranger)
  await stranger.update('a', { args: { user: 'ann', draft: 2 } })
  await queue.clock.jump('10s')
  await queue.advance('1m')
  expect(seen).toEqual([])
})
