import { convertToModelMessages, isStepCount, streamText, tool, type UIMessage } from 'ai'
import { Hono } from 'hono'
import { createQueue, task } from 'tickwork'
import { chatResponse, durable } from 'tickwork/ai'
import * as z from 'zod'
import { customerOf, findOrders, model, type Posted, pay } from './shop.ts'

const answer = task({
  name: 'answer',
  timeout: '2m',
  rateLimit: { max: 100_000, per: '1d', by: 'customer', cost: () => 0 },
  async run({ customer, messages }: { customer: string; messages: UIMessage[] }, ctx) {
    const orders = tool({ inputSchema: z.object({}), execute: () => findOrders(customer) })
    const refund = tool({
      inputSchema: z.object({ order: z.string() }),
      async execute({ order }, { toolCallId }) {
        const reply = await ctx.step.waitFor('approval', `ok:${toolCallId}`, { timeout: '7d' })
        if (reply?.data !== true) return 'declined'
        return ctx.step.run('pay', ({ id }) => pay(customer, order, id))
      },
    })
    const agent = durable(ctx, { model, tools: { orders, refund }, cost: 2000 })
    const prompt = await convertToModelMessages(messages, { ignoreIncompleteToolCalls: true })
    return streamText({ ...agent, prompt, stopWhen: isStepCount(10) }).text
  },
})
export const queue = createQueue({ name: 'shop', tasks: [answer] })

export const chat = new Hono().all('/:id/:action?', async ({ req, json }) => {
  const [{ id, action }, customer] = [req.param(), customerOf(req.raw)]
  const key = JSON.stringify([customer, id])
  if (req.method === 'GET') return chatResponse(queue, key, { signal: req.raw.signal })
  const { messages, call, ok } = (await req.json()) as Posted
  if (action === 'stop') return json(await queue.cancel(key))
  if (action === 'approve') return json(await queue.send(key, `ok:${call}`, ok, { id: call }))
  const { outcome } = await queue.add(answer, { customer, messages }, { key })
  if (outcome === 'duplicate') return json('The last answer is still under way.', 409)
  return chatResponse(queue, key, { signal: req.raw.signal })
})
