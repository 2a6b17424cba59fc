import { describe, expect, test } from 'vitest'
import { createRoutes } from '../../src/http/index.ts'
import { useQueues } from '../support/queues.ts'
import { AUTH, mount, read, SECRET } from './setup.ts'

const queues = useQueues()

const GUARDED = [
  'POST /jobs',
  'GET /jobs',
  'GET /jobs/{key}',
  'PUT /jobs/{key}',
  'DELETE /jobs/{key}',
  'GET /jobs/{key}/events',
  'GET /jobs/{key}/stream',
  'POST /jobs/{key}/update',
  'POST /jobs/{key}/promote',
  'POST /jobs/{key}/run-now',
  'POST /jobs/{key}/messages',
  'PUT /jobs',
  'POST /cancel',
  'POST /cancel-tagged',
  'POST /erase',
  'GET /limits',
  'POST /limits',
  'POST /messages',
  'POST /pause',
  'POST /resume',
  'POST /buckets',
  'POST /strikes/check',
  'GET /dispatch',
  'POST /dispatch',
  'POST /work',
  'GET /strikes',
  'POST /strikes',
  'POST /strikes/restore',
  'GET /dead-letters',
  'POST /dead-letters/replay',
  'POST /dead-letters/purge',
  'GET /dead-letters/{id}',
  'GET /capacity',
  'POST /probes/hold',
  'POST /probes/fetches',
  'POST /probes/workers',
  'GET /dead-letter-groups',
  'GET /retries',
  'GET /schedules',
  'POST /oldest-ready',
  'GET /snapshot',
  'GET /metrics',
  'GET /openapi.json',
]

const bearer = (token: string) => ({ headers: { authorization: `Bearer ${token}` } })

test('the routes below are all but /health and /watch', async () => {
  const { body } = await mount(queues.create()).call('GET', '/openapi.json')
  const described = Object.entries<object>(body.paths).flatMap(([path, methods]) =>
    Object.keys(methods).map((method) => `${method.toUpperCase()} ${path}`),
  )
  expect(described.sort()).toEqual([...GUARDED, 'GET /health', 'POST /watch'].sort())
})

describe.each(GUARDED)('%s', (line) => {
  const [method = '', path = ''] = line.split(' ')

  test('refuses no, a wrong and an empty secret, without asking Redis', async () => {
    const { send } = mount(queues.create())
    queues.backend.faults.reset()
    const attempts = [
      { headers: {} },
      { headers: { authorization: SECRET } },
      { headers: { authorization: `Basic ${SECRET}` } },
      ...['', '""', 'wrong', SECRET.slice(0, -1), `${SECRET}x`].map(bearer),
    ]
    for (const attempt of attempts) {
      const response = await send(method, `${path}?secret=${SECRET}`, attempt)
      expect(response.headers.get('www-authenticate')).toBe('Bearer')
      expect(response.headers.get('cache-control')).toBe('no-store')
      expect(await read(response)).toMatchObject({
        status: 401,
        body: { error: { code: 'unauthorized' } },
      })
    }
    expect(queues.backend.faults.requests).toBe(0)
  })

  test('refuses everyone, and says why, while the secret is unset or empty', async () => {
    const base = queues.create()
    for (const value of [undefined, '', ' ', '""']) {
      const queue = base.deploy({ env: { TICKWORK_SECRET: value, CRON_SECRET: value } })
      for (const attempt of [{ headers: {} }, bearer(''), bearer('undefined'), bearer('""')]) {
        expect(await read(await mount(queue, {}).send(method, path, attempt))).toMatchObject({
          status: 503,
          body: { error: { code: 'setup', message: expect.stringContaining('SECRET is not set') } },
        })
      }
    }
  })

  test('takes CRON_SECRET only if it is the tick', async () => {
    const { send } = mount(queues.create({ env: { CRON_SECRET: 'cron' } }))
    expect((await send(method, path, bearer('cron'))).status).toBe(path === '/dispatch' ? 200 : 401)
  })
})

test('CRON_SECRET alone lets the cron tick', async () => {
  const { send } = mount(queues.create({ env: { CRON_SECRET: 'cron' } }), {})
  expect((await send('GET', '/dispatch', bearer('cron'))).status).toBe(200)
  expect((await send('GET', '/dispatch', bearer('other'))).status).toBe(503)
})

test('the secret is read at each request, without the quotes and spaces of a paste', async () => {
  const env = { TICKWORK_SECRET: ' "first"\r\n' }
  const { send } = mount(queues.create({ env }), {})
  expect((await send('GET', '/jobs', bearer('first'))).status).toBe(200)
  env.TICKWORK_SECRET = 'second'
  expect((await send('GET', '/jobs', bearer('first'))).status).toBe(401)
  expect(
    (await send('GET', '/jobs', { headers: { authorization: 'bearer  second' } })).status,
  ).toBe(200)
})

test("the secret may come from Hono's env", async () => {
  const routes = createRoutes(queues.create())
  const response = await routes.request('/jobs', { headers: AUTH }, { TICKWORK_SECRET: SECRET })
  expect(response.status).toBe(200)
})

test('the option wins over the environment, even when it is empty', async () => {
  const queue = queues.create({ env: { TICKWORK_SECRET: 'env' } })
  expect((await mount(queue).send('GET', '/jobs', bearer('env'))).status).toBe(401)
  expect((await mount(queue, { secret: '' }).send('GET', '/jobs', bearer('env'))).status).toBe(503)
})

test('a secret that no header could carry is a set-up error', async () => {
  const { body } = await mount(queues.create(), { secret: 'пароль' }).call('GET', '/jobs')
  expect(body.error.message).toMatch(/a header cannot carry/)
})
