// Two orders that cannot ship: one refunds in a `catch`, and one has an `undo`.
import { NonRetryableError, task } from '../../src/index.ts'

const refuse = () => Promise.reject(new NonRetryableError('No courier.'))

export const byHand = task({
  name: 'by-hand',
  async run(_, { step }) {
    await step.run('charge', () => 'c1')
    await step.run('ship', refuse).catch(async (error) => {
      await step.run('refund', () => {})
      throw error
    })
  },
})

/** Its undo fails if its argument is 'stuck'. */
export const withUndo = task({
  name: 'with-undo',
  async run(how, { step }) {
    const undo = () => how === 'stuck' && Promise.reject(new NonRetryableError('No bank.'))
    await step.run('charge', () => 'c1', { undo })
    await step.waitFor('approval', 'approved', { timeout: '1d' })
    await step.run('ship', refuse)
  },
})
