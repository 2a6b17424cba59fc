// Mocks of a warehouse, a bank and a carrier. Real ones would take `id` as their idempotency key.
import { setTimeout } from 'node:timers/promises'
import { NonRetryableError } from 'tickwork'

async function call(action: string, order: string, id: string) {
  await setTimeout(500)
  console.log(`shop: ${action} ${order} (${id})`)
}

export const stock = {
  reserve: (order: string, id: string) => call('reserve', order, id),
  release: (order: string, id: string) => call('release', order, id),
}

export const payments = {
  async charge(order: string, id: string, card: string) {
    if (card === 'declined') throw new NonRetryableError('The card was declined.')
    await call('charge', order, id)
  },
  /** Refunds whatever was charged for the order, which may be nothing. */
  refund: (order: string, id: string) => call('refund', order, id),
}

export async function ship(order: string, id: string, address: string) {
  if (address === 'Atlantis') throw new NonRetryableError('No carrier goes to Atlantis.')
  await call('ship', order, id)
  return `parcel-${order.slice(0, 8)}`
}
