export { type ChatResponseOptions, chatResponse } from './chat-response.ts'
export { type Durable, type DurableOptions, durable } from './durable.ts'
