// The fourth and fifth queues of the dumps from format 3 on. Their definitions must not change either.
import { z } from 'zod'
import { DeferError, message, NonRetryableError, task } from '../../src/index.ts'

export const CUSTOMERS_NAME = 'kept-customers'
/** It has been published to, and no deployment has run it. */
export const EARLY_NAME = 'kept-early'

export const [joined, paid, left] = ['joined', 'paid', 'left'].map((name) =>
  message(name, z.any(), { by: 'user' }),
)

/** `did` gets the key of each job as it comes to its end, and the name of each step with a cost. */
export function customerApplication(isFirstLife: boolean, did = (_what) => {}) {
  const define = (name: string, options, body = (args, _ctx) => args) =>
    task({
      name,
      retry: { delay: '10m', jitter: false },
      ...options,
      async run(args, ctx) {
        if (isFirstLife && args.meets)
          throw args.meets === 'end' ? new NonRetryableError('broken') : new Error('later')
        const result = await body(args, ctx)
        did(ctx.key)
        return result
      },
    })
  const hourly = { max: 10, per: '1h', by: 'user', cost: ({ tokens }) => tokens }
  const cancelOn = { message: left, by: 'user' }
  return [
    define('mail', { tags: ({ user }) => [`user:${user}`], cancelOn }),
    define('hook', { uniqueFor: '2h' }),
    define('feed', { ordered: { by: 'user', afterFailure: 'block' } }),
    define('ask', { rateLimit: hourly }),
    define('agent', { rateLimit: hourly }, async (_, { step }) => {
      for (const name of ['think', 'answer']) await step.run(name, () => did(name), { cost: 8 })
    }),
    define('call', { concurrency: { max: 1, by: 'user' } }, () => {
      if (isFirstLife) throw new DeferError({ after: '20m', backOff: true })
    }),
    define('drip', { on: joined, cancelOn }, async ({ user }, { step }) => {
      const next = () => step.waitFor('payment', paid, { match: user, timeout: '1d' })
      return [await next(), await next()].map((payment) => payment?.data.cents)
    }),
    define('story', {}, async (_, { step }) => {
      await step.run('begin', ({ stream }) => stream.write('once'))
      await step.run('go on', ({ stream }) => {
        stream.write(isFirstLife ? 'withdrawn' : 'upon')
        if (isFirstLife) throw new Error('later')
      })
    }),
  ]
}
