import { NonRetryableError, task } from '../../src/index.ts'

/** Its charge succeeds at the third attempt, and it then waits. The undo of its first step fails. */
export const checkout = task({
  name: 'checkout',
  retry: { attempts: 3, delay: '10s' },
  async run(_, { step, sleep }) {
    await step.run('reserve', () => sleep('1s'), {
      undo: () => Promise.reject(new NonRetryableError('No stock service.')),
    })
    await step.run(
      'charge',
      async ({ attempt }) => {
        await sleep('2s')
        if (attempt < 3) throw new Error('The bank answered 503')
      },
      { undo: () => sleep('1s') },
    )
    await step.waitFor('review', ['approved', 'refused'], { timeout: '7d' })
  },
})
