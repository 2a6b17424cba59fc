import { createQueue, DeferError, message, NonRetryableError, task } from 'tickwork'
import * as z from 'zod'

const BYTES_A_MINUTE = { free: 10_000, pro: 1_000_000 }

// An id has no colon, so no two customers can make the same key.
const account = z.object({ customer: z.string().regex(/^[\w-]{1,64}$/) })
const subscription = account.extend({ plan: z.enum(['free', 'pro']) })
export const planChanged = message('plan-changed', subscription, { by: 'customer' })
export const customerDeleted = message('customer-deleted', account, { by: 'customer' })

const tagOf = (customer: string) => `customer:${customer}`

export const deliver = task({
  name: 'deliver',
  args: account.extend({ id: z.string().regex(/^[\w-]{1,64}$/), body: z.string() }),
  tags: ({ customer }) => [tagOf(customer)],
  cancelOn: { message: customerDeleted, by: 'customer' },
  ordered: { by: 'customer', afterFailure: 'block' },
  uniqueFor: '24h',
  retry: { attempts: 8, delay: '5s' },
  rateLimit: {
    max: BYTES_A_MINUTE.free,
    per: '1m',
    by: 'customer',
    cost: ({ body }) => new TextEncoder().encode(body).length,
  },
  async run({ customer, id, body }, { env, signal }) {
    // In place of looking up the customer's own address.
    const response = await fetch(`${env.RECEIVER_URL}/${customer}`, {
      method: 'POST',
      headers: { 'webhook-id': id },
      body,
      redirect: 'manual',
      signal,
    })
    await response.body?.cancel()
    if (response.ok) return response.status
    if (response.status === 429) {
      const seconds = Number(response.headers.get('retry-after'))
      throw new DeferError({
        after: `${seconds > 0 ? Math.min(seconds, 3600) : 30}s`,
        backOff: true,
      })
    }
    const problem = `The receiver answered ${response.status}.`
    throw response.status >= 500 ? new Error(problem) : new NonRetryableError(problem)
  },
})

const applyPlan = task({
  name: 'apply-plan',
  on: planChanged,
  tags: ({ customer }) => [tagOf(customer)],
  // Of two quick changes, the later one must win.
  ordered: { by: 'customer' },
  async run({ customer, plan }, { queue }) {
    await queue.setLimit(deliver, customer, { rateLimit: BYTES_A_MINUTE[plan] })
  },
})

// It lacks the customer's tag, or it would erase itself.
const forget = task({
  name: 'forget',
  on: customerDeleted,
  async run({ customer }, { step, queue }) {
    await step.sleep('grace', '7d')
    await step.run('erase', () => queue.erase({ tag: tagOf(customer) }))
    await step.run('reset-limit', () => queue.setLimit(deliver, customer, null))
  },
})

export const queue = createQueue({ tasks: [deliver, applyPlan, forget] })
