// Two customers, of whom acme has something of everything.
import * as z from 'zod'
import { message, NonRetryableError, task } from '../../src/index.ts'
import type { Queues } from '../support/queues.ts'

const ofCustomer = z.object({ customer: z.string(), isBad: z.boolean().optional() })
const tags = ({ customer }: { customer: string }) => [`customer:${customer}`]

const signedUp = message('signed-up', ofCustomer, { by: 'customer' })
const left = message('left', ofCustomer, { by: 'customer' })

const deliver = task({
  name: 'deliver-webhook',
  args: ofCustomer,
  tags,
  ordered: { by: 'customer', afterFailure: 'block' },
  run({ isBad }) {
    if (isBad) throw new NonRetryableError('The endpoint answered 410')
  },
})

const notify = task({
  name: 'notify',
  args: ofCustomer,
  tags,
  rateLimit: [
    { max: 1, per: '1d', by: 'customer' },
    { max: 100, per: '1m', by: 'customer' },
  ],
  run() {},
})

const drip = task({
  name: 'drip',
  on: signedUp,
  tags,
  cancelOn: { message: left, by: 'customer' },
  run: (_, { step }) => step.sleep('a week', '7d'),
})

export async function withCustomers(queues: Queues) {
  const queue = queues.create({ tasks: [deliver, notify, drip], logger: { level: 'silent' } })
  const args = { customer: 'acme' }
  await queue.addMany([
    { task: deliver, key: 'event-1', args: { ...args, isBad: true } },
    { task: deliver, key: 'event-2', args },
    { task: notify, key: 'note-1', args },
    { task: notify, key: 'note-2', args },
    { task: notify, key: 'digest', args, cron: '@daily' },
    { task: notify, key: 'other', args: { customer: 'zeta' }, delay: '1h' },
  ])
  await queue.advance('1s')
  return queue
}
