import { message, NonRetryableError, RetryError, task } from 'tickwork'
import * as z from 'zod/mini'

const MAX_RETRY_AFTER = 24 * 3_600_000
// zod/mini leaves out the messages, and would say only "Invalid input".
const string = z.string('expected a string')

/** `Retry-After` is either seconds or an HTTP date. */
function retryAfter(response: Response): number | undefined {
  const header = response.headers.get('retry-after')?.trim() ?? ''
  const wait = /^\d+$/.test(header) ? Number(header) * 1000 : Date.parse(header) - Date.now()
  return Number.isNaN(wait) ? undefined : Math.min(Math.max(wait, 0), MAX_RETRY_AFTER)
}

export const deliverWebhook = task({
  name: 'deliver-webhook',
  args: z.object({
    url: z.url({ protocol: /^https?$/, error: 'expected an http or https URL' }),
    body: z.optional(z.unknown()),
  }),
  retry: { attempts: 8, delay: '2s' },
  concurrency: { max: 5, by: ({ url }) => new URL(url).host },
  async run({ url, body }, ctx) {
    const response = await fetch(url, {
      method: 'POST',
      // Delivery is at least once, so the receiver gets a way to tell a repeat.
      headers: {
        'content-type': 'application/json',
        'idempotency-key': encodeURIComponent(ctx.key),
      },
      body: JSON.stringify(body ?? null),
      redirect: 'manual',
      signal: ctx.signal,
    })
    await response.body?.cancel()
    const { status } = response
    if (response.ok) return { status }
    const problem = `The receiver answered ${status}.`
    if (status === 429 || status >= 500)
      throw new RetryError({ after: retryAfter(response), message: problem })
    throw new NonRetryableError(problem)
  },
})

export const countWords = task({
  name: 'count-words',
  args: z.object({ customer: z._default(string, 'anonymous'), text: string }),
  subrequests: 0,
  rateLimit: { max: 60, per: '1m', by: 'customer' },
  logArgs: { customer: 'value', text: 'length' },
  run({ text }, ctx) {
    const lines = text.split('\n')
    const counts = new Map<string, number>()
    let words = 0
    ctx.progress.setTotal(lines.length)
    for (const line of lines) {
      for (const word of line.toLowerCase().match(/[\p{L}\p{N}'’]+/gu) ?? []) {
        counts.set(word, (counts.get(word) ?? 0) + 1)
        words++
      }
      ctx.progress.increment()
    }
    const commonest = [...counts].sort((a, b) => b[1] - a[1]).slice(0, 3)
    return { words, commonest: commonest.map(([word, count]) => ({ word, count })) }
  },
})

export const approved = message('approved', z.object({ by: string }))

export const packItem = task({
  name: 'pack-item',
  args: z.object({ item: string }),
  subrequests: 0,
  run: ({ item }) => `parcel of ${item}`,
})

/** It may take a week, and holds no invocation while it waits. */
export const fulfilOrder = task({
  name: 'fulfil-order',
  args: z.object({ items: z.array(string, 'expected a list of strings') }),
  async run({ items }, { step, log }) {
    // Call your payment provider in these steps, with `id` as the idempotency key.
    const receipt = await step.run('charge', ({ id }) => `receipt-${id}`, {
      // It runs if the order fails or is cancelled, at whichever step.
      undo: (receipt) => log.info('refunded', { receipt }),
    })
    const approval = await step.waitFor('approval', approved, { timeout: '7d' })
    if (!approval) throw new NonRetryableError('Nobody approved the order.')
    const parcels = await step.all(
      'pack',
      items.map((item) => ({ task: packItem, args: { item } })),
    )
    return { receipt, approvedBy: approval.data.by, parcels }
  },
})

/** It has no arguments, so it starts by itself. */
export const dailyReport = task({
  name: 'daily-report',
  cron: '0 9 * * *',
  async run(_, ctx) {
    const { counts } = await ctx.queue.snapshot()
    ctx.log[counts.dead > 0 ? 'warn' : 'info']('daily report', { ...counts })
    return counts
  },
})
