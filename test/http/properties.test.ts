import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { useQueues } from '../support/queues.ts'
import { mount } from './setup.ts'

const queues = useQueues()

const awkward = fc.constantFrom(
  ...'/ % %2F %25 . .. - ? # + & = \\ | \n \r \0 é 😀 events'.split(' '),
  ' ',
)
const text = fc.oneof(fc.string({ unit: 'binary' }), fc.string({ unit: awkward, maxLength: 4 }))
const key = text.filter((it) => it !== '')

/** An answer that is the caller's fault or nobody's, in the one shape, and not to be cached. */
async function expectOrderly(response: Response) {
  const body = await response.text()
  expect(response.status, body).toBeLessThan(500)
  expect(response.headers.get('cache-control')).toBe('no-store')
  if (response.ok) return
  expect(JSON.parse(body)).toEqual({
    error: { code: expect.any(String), message: expect.any(String) },
  })
}

test('any key comes back the same, through the path or the query', async () => {
  const { call, send } = mount(queues.create())
  const examples = [
    '123',
    'null',
    'true',
    '1'.repeat(21),
    '..',
    '.',
    '-',
    'a/events',
    'é'.repeat(256),
  ]
  await fc.assert(
    fc.asyncProperty(key, async (key) => {
      const query = `?${new URLSearchParams({ key })}`
      const path = /^\.\.?$/.test(key) ? `/jobs/-${query}` : `/jobs/${encodeURIComponent(key)}`
      expect((await call('PUT', path, { task: 'trace', args: key })).body.key).toBe(key)
      expect((await call('GET', path)).body).toMatchObject({ key, args: key })
      expect((await call('DELETE', `/jobs/-${query}`)).body).toEqual({ cancelled: true })
      const events = await send('GET', path.replace(/\?|$/, '/events$&'))
      expect(await events.text()).toContain(`{"key":${JSON.stringify(key)},`)
    }),
    { examples: examples.map((it): [string] => [it]) },
  )
})

test('any JSON comes back the same as arguments', async () => {
  const { call, send } = mount(queues.create())
  await fc.assert(
    fc.asyncProperty(fc.json({ stringUnit: 'binary' }), async (json) => {
      await send('PUT', '/jobs/k', { body: `{"task":"trace","args":${json}}` })
      expect(JSON.stringify((await call('GET', '/jobs/k')).body.args)).toBe(
        JSON.stringify(JSON.parse(json)),
      )
    }),
    { examples: [['{"__proto__":{"a":1},"toJSON":1}']] },
  )
})

test('no path or query is a server error', async () => {
  const { app, send } = mount(queues.create())
  app.notFound((c) =>
    c.json({ error: { code: 'host', message: '' } }, 404, { 'cache-control': 'no-store' }),
  )
  const known = fc.constantFrom(
    ...'jobs dead-letters strikes snapshot metrics - events c1'.split(' '),
  )
  const step = fc.oneof(known, known, text, text.map(encodeURIComponent))
  const cursor = fc
    .tuple(
      fc.oneof(text, fc.constantFrom('queued', 'dead')),
      fc.option(text),
      fc.integer().map(String),
      text,
    )
    .map((parts) => Buffer.from(encodeURIComponent(JSON.stringify(parts))).toString('base64url'))
  const query = fc.dictionary(
    fc.constantFrom('key', 'state', 'task', 'limit', 'cursor', '__proto__'),
    fc.oneof(text, cursor, fc.integer().map(String), fc.constant('queued')),
    { maxKeys: 2 },
  )
  const method = fc.constantFrom('GET', 'GET', 'GET', 'POST', 'PUT', 'DELETE', 'OPTIONS')
  await fc.assert(
    fc.asyncProperty(
      method,
      known,
      fc.array(step, { maxLength: 2 }),
      query,
      async (method, first, rest, query) => {
        const path = `/${[first, ...rest].join('/')}?${new URLSearchParams(Object.entries(query))}`
        await expectOrderly(await send(method, path))
      },
    ),
    { numRuns: 1000 },
  )
})

test.each([
  ['POST /jobs', 'task args key delay at priority every cron'],
  ['PUT /jobs/k', 'task args key delay at priority every cron'],
  ['POST /work', 'budget concurrency subrequests only worker expected kicked signal'],
  ['POST /strikes', 'task arg op value drop since'],
  ['POST /strikes/restore', 'task arg op value drop since'],
  ['POST /dead-letters/replay', 'ids task all'],
  ['POST /dead-letters/purge', 'ids task all'],
])('no body for %s is a server error', async (line, fields) => {
  const [method = '', path = ''] = line.split(' ')
  const { send } = mount(queues.create())
  const plausible = fc.constantFrom<unknown>(
    ...['trace', '5s', '* * * * *', '2031-01-01T00:00:00Z', 'between', '\ud800', 20, 1e300, true],
    ...[[1, 2], ['c1'], ['trace'], ['\ud800'], [''], { expression: '@daily', timezone: 'x' }],
  )
  const value = fc.oneof(plausible, plausible, text, fc.jsonValue({ maxDepth: 2 }))
  const object = fc
    .dictionary(fc.constantFrom(...fields.split(' ')), value, { maxKeys: 3 })
    .map((it) => (fields.startsWith('task') ? { task: 'trace', ...it } : it))
  const json = fc
    .oneof(object, object, object, fc.array(object), value)
    .map((it) => JSON.stringify(it))
  await fc.assert(
    fc.asyncProperty(fc.oneof(json, json, json, text, fc.uint8Array()), async (body) => {
      await expectOrderly(await send(method, path, { body: body as BodyInit }))
    }),
    { numRuns: 400 },
  )
})
