import { once } from 'node:events'
import { request as httpRequest } from 'node:http'
import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { MAX_BATCH_LENGTH, MAX_MESSAGE_BYTES } from '../../src/node/gateway/limits.ts'
import { hasRealRedis } from '../support/backend.ts'
import { refused, setup } from './setup.ts'

const text = fc.oneof(
  fc.string({ unit: 'binary' }),
  fc.constantFrom('', 'OK', 'null', '\ufeffa', '\r\n', '\\', '"[[{'),
)

test('any string comes back as it went in, with and without base64', async () => {
  const { post } = await setup()
  const decode = (value: string) => Buffer.from(value, 'base64').toString()
  await fc.assert(
    fc.asyncProperty(text, text, fc.constantFrom(1, 20_000), async (key, piece, repeats) => {
      const value = piece.repeat(repeats)
      await post('/', ['SET', key, value])
      expect((await post('/', ['GET', key])).body).toEqual({ result: value })
      const { body } = await post('/', ['MGET', key], { 'upstash-encoding': 'base64' })
      expect(body.result.map(decode)).toEqual([value])
    }),
  )
})

test('any body and path get a JSON answer that is no server error', async () => {
  const { request, post } = await setup()
  const name = fc.constantFrom('GET', 'ZUNION', 'XREAD', 'EVALSHA', 'constructor', '__proto__', '')
  const args = fc.array(fc.oneof(text, fc.double(), fc.integer(), fc.jsonValue({ maxDepth: 1 })))
  const command = fc.tuple(name, args).map(([first, rest]) => [first, ...rest])
  const body = fc.oneof(
    fc.uint8Array().map((bytes) => Buffer.from(bytes)),
    fc.json(),
    fc.oneof(command, fc.array(command)).map((value) => JSON.stringify(value)),
  )
  const path = fc.oneof(
    fc.constantFrom('/', '/pipeline', '/multi-exec'),
    fc.stringMatching(/^\/get\/[a-f0-9%/?=&]{0,12}$/),
  )
  await fc.assert(
    fc.asyncProperty(path, body, async (target, content) => {
      const response = await request(target, { body: content })
      expect([200, 400]).toContain(response.status)
      expect(await response.json()).toBeTypeOf('object')
    }),
    { numRuns: 500 },
  )
  expect((await post('/', ['PING'])).body).toEqual({ result: 'PONG' })
})

test('nesting past the limit is refused quickly, however deep', async () => {
  const { request } = await setup()
  const depth = fc.oneof(fc.integer({ min: 3, max: 99 }), fc.integer({ min: 99, max: 1_500_000 }))
  const brackets = fc.constantFrom(['[', ']'] as const, ['{"":', '}'] as const)
  await fc.assert(
    fc.asyncProperty(depth, brackets, async (levels, [open, close]) => {
      const body = `[["ECHO",${open.repeat(levels)}1${close.repeat(levels)}]]`
      const started = performance.now()
      const response = await request('/pipeline', { body })
      expect((await response.json()).error).toMatch(/nested too deeply|argument 1 must be/)
      expect(performance.now() - started).toBeLessThan(2000)
    }),
    { numRuns: 20 },
  )
})

test('a body that declares too much is refused before any of it is sent', async () => {
  const { gateway } = await setup()
  await fc.assert(
    fc.asyncProperty(fc.integer({ min: MAX_MESSAGE_BYTES + 1 }), async (length) => {
      const headers = { authorization: `Bearer ${gateway.token}`, 'content-length': length }
      const request = httpRequest(gateway.url, { method: 'POST', headers })
      request.flushHeaders()
      const [response] = await once(request, 'response')
      request.destroy()
      expect(response.statusCode).toBe(413)
    }),
    { numRuns: 10 },
  )
})

test('a body of unknown length is refused at the limit, before it ends', async () => {
  const { gateway } = await setup()
  const headers = { authorization: `Bearer ${gateway.token}` }
  const request = httpRequest(gateway.url, { method: 'POST', headers })
  request.write(Buffer.alloc(MAX_MESSAGE_BYTES + 1))
  const [response] = await once(request, 'response')
  request.destroy()
  expect(response.statusCode).toBe(413)
})

test('the Upstash client is told of an oversized request or reply', async () => {
  const { post, upstash } = await setup()
  const half = 'x'.repeat(MAX_MESSAGE_BYTES / 2 + 1)
  const oversized = /^ERR max request size exceeded/
  const error = await upstash()
    .set('k', half + half)
    .catch((each) => each.message.slice(0, 99))
  expect(error).toMatch(oversized)
  expect(await upstash().set('k', half)).toBe('OK')
  expect(await post('/', ['MGET', 'k', 'k'])).toEqual(refused(200, oversized))
})

test('keys, key counts and batches have limits', async () => {
  const { post } = await setup()
  const key = 'k'.repeat(32 * 1024)
  const tooLong = refused(400, /^ERR max key size exceeded/)
  expect((await post('/', ['SET', key, `${key}v`])).status).toBe(200)
  expect(await post('/', ['MGET', 'a', `${key}k`])).toEqual(tooLong)
  expect(await post('/', ['EVAL', 'return 1', 1, `${key}k`])).toEqual(tooLong)
  expect(await post('/', ['EVAL', 'return 1', 1e10])).toEqual(refused(400, /^ERR/))
  const batch = Array.from({ length: MAX_BATCH_LENGTH + 1 }, () => ['PING'])
  expect(await post('/pipeline', batch)).toEqual(refused(400, /at most 100000 commands/))
})

test.skipIf(!hasRealRedis)('a reply too deep to parse does not end the gateway', async () => {
  const { post } = await setup()
  const script = 'local t = {} for i = 1, 7000 do t = {t} end return t'
  expect((await post('/', ['EVAL', script, 0])).status).toBeGreaterThanOrEqual(500)
  expect((await post('/', ['PING'])).body).toEqual({ result: 'PONG' })
})
