import { Hono } from 'hono'
import { bearerAuth } from 'hono/bearer-auth'
import { HTTPException } from 'hono/http-exception'
import { ValidationError } from 'tickwork'
import { customerDeleted, deliver, planChanged, queue } from './tasks.ts'

type Env = { Bindings: { API_KEY?: string } }

export const app = new Hono<Env>()
  .use((c, next) => bearerAuth<Env>({ token: c.env.API_KEY ?? [] })(c, next))
  .put('/customers/:customer/events/:id', async (c) => {
    const { customer, id } = c.req.param()
    const event = { customer, id, body: await c.req.text() }
    return c.json(await queue.add(deliver, event, { key: `${customer}:${id}` }), 202)
  })
  .put('/customers/:customer/plan/:plan', async (c) => {
    const { customer, plan } = c.req.param()
    // The schema refuses any other plan.
    await queue.publish(planChanged, { customer, plan: plan as 'free' | 'pro' })
    return c.body(null, 202)
  })
  .delete('/customers/:customer', async (c) => {
    await queue.publish(customerDeleted, c.req.param())
    return c.body(null, 202)
  })
  .onError((error, c) => {
    if (error instanceof HTTPException) return error.getResponse()
    if (error instanceof ValidationError) return c.json({ error: error.message }, 400)
    throw error
  })
