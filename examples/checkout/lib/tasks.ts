import { createQueue, task } from 'tickwork'
import { dashboard } from 'tickwork/http'
import { queueName, vercel } from 'tickwork/vercel'
import { wake } from 'tickwork/vercel-queues'
import * as z from 'zod'
import { payments, ship, stock } from './shop'

export const purchase = z.object({
  order: z.uuid(),
  card: z.enum(['good', 'declined']),
  address: z.string().min(1).max(200),
})

export const checkout = task({
  name: 'checkout',
  args: purchase,
  async run({ order, card, address }, { step, progress }) {
    progress.setMessage('Reserving your tea')
    await step.run('reserve', ({ id }) => stock.reserve(order, id), {
      undo: (_, { id }) => stock.release(order, id),
    })

    progress.setMessage('Charging your card')
    // A charge that threw may still have been made, so its undo runs too, and goes by the order.
    await step.run('charge', ({ id }) => payments.charge(order, id, card), {
      undo: (_, { id }) => payments.refund(order, id),
    })

    progress.setMessage('Booking a carrier')
    return { parcel: await step.run('ship', ({ id }) => ship(order, id, address)) }
  },
})

export const queue = createQueue({ name: queueName('checkout'), tasks: [checkout] })

// This stays beside the queue, so that a job added by any code that imports it starts at once.
export const handlers = vercel(queue, { dashboard, wake })
