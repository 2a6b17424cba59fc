import { once } from 'node:events'
import { type AddressInfo, connect, createServer } from 'node:net'
import { expect, onTestFinished, test } from 'vitest'
import { startRedis } from '../../src/node/redis/start.ts'
import { hasRealRedis } from '../support/backend.ts'
import { gatewayFor, owned, refused, setup } from './setup.ts'

test('while Redis is down, every route answers 503 at once', async () => {
  const { post, server } = await setup()
  await server.close()
  const unavailable = refused(503, /^ERR Redis is unavailable/)
  const started = performance.now()
  expect(await post('/', ['PING'])).toEqual(unavailable)
  expect(await post('/pipeline', [['PING'], ['PING']])).toEqual(unavailable)
  expect(await post('/multi-exec', [['PING']])).toEqual(unavailable)
  expect(performance.now() - started).toBeLessThan(2000)
  await expect(gatewayFor(server.url)).rejects.toThrow(/ECONNREFUSED.*Check redisUrl/)
})

test.skipIf(!hasRealRedis)('the first request after a restart succeeds', async () => {
  const { post, server } = await setup()
  await server.close()
  expect((await post('/', ['INCR', 'n'])).status).toBe(503)
  owned(await startRedis({ args: ['--port', new URL(server.url).port] }))
  expect((await post('/', ['INCR', 'n'])).body).toEqual({ result: 1 })
})

test('a command whose reply is lost is not sent again', async () => {
  const { server } = await setup()
  let loseReply = false
  const relay = createServer((client) => {
    const redis = connect(Number(new URL(server.url).port), '127.0.0.1')
    client.pipe(redis).on('error', () => client.destroy())
    redis.on('data', (reply) => (loseReply ? client.destroy() : client.write(reply)))
    client.on('close', () => redis.destroy())
  })
  await once(relay.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void relay.close())
  const { post } = await gatewayFor(`redis://127.0.0.1:${(relay.address() as AddressInfo).port}`)

  loseReply = true
  expect(await post('/', ['INCR', 'n'])).toEqual(refused(503, /may or may not have run/))
  loseReply = false
  expect((await post('/', ['GET', 'n'])).body).toEqual({ result: '1' })
})
