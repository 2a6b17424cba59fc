// Stand-ins for an application's own sign-in, database and bank.
import { createGateway, type UIMessage } from 'ai'
import { mockModel } from './mock-model.ts'

const { AI_MODEL, AI_GATEWAY_URL } = process.env

export const model = AI_MODEL ? createGateway({ baseURL: AI_GATEWAY_URL })(AI_MODEL) : mockModel

/** Everybody is Ada here. An application takes the customer from the request's session. */
export const customerOf = (_request: Request): string => 'ada'

export const findOrders = (_customer: string) => [{ order: 'A-17', item: 'teapot', price: '$24' }]

/** By idempotency key, so a step that runs twice pays once. */
export const refunds = new Map<string, { customer: string; order: string }>()

export function pay(customer: string, order: string, idempotencyKey: string): string {
  refunds.set(idempotencyKey, { customer, order })
  return 'refunded'
}

/** What the page posts: a chat, or its answer to an approval. */
export type Posted = { messages: UIMessage[]; call: string; ok: boolean }
