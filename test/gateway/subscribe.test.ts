import { expect, test, vi } from 'vitest'
import { connectTo, refused, setup } from './setup.ts'

test('channels and patterns stream in the format of Upstash', async () => {
  const { listen, post } = await setup()
  const channel = await listen('/subscribe/a%2Fb')
  const pattern = await listen('/psubscribe/a*')
  await post('/', ['PUBLISH', 'a/b', 'x,é'])
  expect(await channel()).toBe('data: subscribe,a/b,1')
  expect(await channel()).toBe('data: message,a/b,x,é')
  expect(await pattern()).toBe('data: psubscribe,a*,1')
  expect(await pattern()).toBe('data: pmessage,a*,a/b,x,é')
})

test('the Upstash client gets messages, and leaving frees its subscription', async () => {
  const { upstash, server } = await setup()
  const subscriber = upstash().subscribe('news')
  await new Promise((resolve) => subscriber.on('subscribe', resolve))
  const received = new Promise((resolve) => subscriber.on('message', resolve))
  await upstash().publish('news', { id: 1 })
  expect(await received).toEqual({ channel: 'news', message: { id: 1 } })

  await subscriber.unsubscribe()
  const client = connectTo(server.url)
  await vi.waitFor(async () => expect(await client.pubsub('CHANNELS')).toEqual([]), 10_000)
})

test('a subscriber that does not read is cut off', async () => {
  const { request, server } = await setup()
  const response = await request('/subscribe/c')
  const client = connectTo(server.url)
  const message = 'x'.repeat(1024 * 1024)
  let sent = 0
  while (sent < 100 && (await client.publish('c', message)) > 0) sent++
  expect(sent).toBeLessThan(100)
  await expect(response.text()).rejects.toThrow()
})

test('a gateway without pub/sub answers 404, and still publishes', async () => {
  const { post } = await setup({ pubsub: false })
  expect(await post('/subscribe/c', null)).toEqual(refused(404, /no pub\/sub/))
  expect((await post('/', ['PUBLISH', 'c', 'x'])).body).toEqual({ result: 0 })
})

test('closing the gateway cuts open streams', async () => {
  const { listen, gateway } = await setup()
  const next = await listen('/subscribe/c')
  await next()
  await gateway.close()
  await expect(next()).rejects.toThrow()
})

test('when Redis goes away its streams end, and new ones are refused', async () => {
  const { listen, post, server } = await setup()
  const next = await listen('/subscribe/c')
  await next()
  await server.close()
  expect(await next()).toBeNull()
  expect(await post('/subscribe/c', null)).toEqual(refused(503, /unavailable/))
})
