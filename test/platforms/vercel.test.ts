import { AsyncLocalStorage } from 'node:async_hooks'
import { serve } from '@hono/node-server'
import { afterAll, afterEach, beforeAll, describe, expect, test, vi } from 'vitest'
import { dashboard } from '../../src/http/index.ts'
import { createQueue, task } from '../../src/index.ts'
import { queueName, vercel } from '../../src/platforms/vercel.ts'
import { startBackend } from '../support/backend.ts'

// What Vercel's runtime puts there for @vercel/functions to find.
const requestContext = new AsyncLocalStorage()
globalThis[Symbol.for('@vercel/request-context')] = { get: () => requestContext.getStore() }

const where = task({ name: 'where', run: () => requestContext.getStore().path })
const user = new AsyncLocalStorage()
const who = task({ name: 'who', run: () => [user.getStore(), requestContext.getStore().path] })
const long = task({ name: 'long', timeout: '2m', run: () => 'done' })
const flaky = task({
  name: 'flaky',
  retry: { delay: '50ms' },
  run(_, ctx) {
    if (ctx.attempt === 1) throw new Error('not yet')
  },
})
const asCron = { headers: { authorization: 'Bearer cron-secret' } }

let backend
let servers = []
let count = 0

beforeAll(async () => {
  backend = await startBackend()
})
afterEach(() => {
  for (const server of servers) server.close()
  servers = []
  vi.unstubAllEnvs()
})
afterAll(() => backend.close())

/** Serves `handler` as Vercel would, and keeps the requests that it gets. */
async function listen(handler, maxDuration = 300_000) {
  const requests = []
  const background = []
  const fetchHandler = (request) => {
    const path = new URL(request.url).pathname
    requests.push({ path, headers: Object.fromEntries(request.headers) })
    const deadline = new Date(Date.now() + maxDuration).toISOString()
    return requestContext.run({ path, deadline, waitUntil: (work) => background.push(work) }, () =>
      handler(request),
    )
  }
  const { promise, resolve } = Promise.withResolvers()
  servers.push(
    serve(
      { fetch: fetchHandler, port: 0, hostname: '127.0.0.1', overrideGlobalObjects: false },
      resolve,
    ),
  )
  const host = `127.0.0.1:${(await promise).port}`
  return {
    host,
    requests,
    background,
    fetch: (path, init?) => fetch(`http://${host}${path}`, init),
  }
}

async function deploy({ options = {}, env = {}, maxDuration, gate, host } = {}) {
  const name = `v${++count}`
  const silent = { level: 'silent' }
  const queue = createQueue({ name, tasks: [where, who, long, flaky], logger: silent })
  const app = async (request) => Response.json(await queue.add(await request.text()))
  const handlers = vercel(queue, { app, dashboard, ...options })
  const site = await listen(
    (request) => gate?.(request) ?? (host?.(handlers) ?? handlers[request.method])(request),
    maxDuration,
  )
  const variables = {
    KV_REST_API_URL: backend.redis.url,
    KV_REST_API_TOKEN: backend.redis.token,
    UPSTASH_REDIS_REST_URL: '',
    TICKWORK_SECRET: 'secret',
    CRON_SECRET: 'cron-secret',
    VERCEL_ENV: 'production',
    VERCEL_URL: site.host,
    ...env,
  }
  for (const [variable, value] of Object.entries(variables)) vi.stubEnv(variable, value)
  return {
    site,
    outside: createQueue({ name, redis: backend.redis, logger: silent }),
    tick: async (method = 'GET') =>
      (await site.fetch('/tickwork/dispatch', { method, ...asCron })).json(),
    add: async (taskName) => (await site.fetch('/add', { method: 'POST', body: taskName })).json(),
  }
}

test("a kicked job has Vercel's context, and not that of the user whose request kicked it", async () => {
  const host = (handlers) => (request) => user.run('Ada', () => handlers.fetch(request))
  const { add, outside, site } = await deploy({ host })
  const { key } = await add('who')
  await Promise.all(site.background)
  expect(await outside.job(key).result()).toEqual([undefined, '/add'])
})

describe('under a base path and trailing slashes', () => {
  /** As "next start" does: it redirects to the slash, and takes the base path off the URL. */
  const likeNext = (handlers) => (request) => {
    const url = new URL(request.url)
    if (!url.pathname.startsWith('/shop/')) return new Response(null, { status: 404 })
    if (!/\/$|\.\w+$/.test(url.pathname)) return Response.redirect(`${url.href}/`, 308)
    return handlers.fetch(new Request(request.url.replace('/shop', ''), request))
  }
  const given = { basePath: '/shop', trailingSlash: true }
  const built = { __NEXT_ROUTER_BASEPATH: '/shop', __NEXT_TRAILING_SLASH: 'true' }

  test.each([
    ["Next.js's build", {}, built, likeNext],
    ['the options', given, {}, likeNext],
    ['the options, where the URL is left whole', given, {}, (handlers) => handlers.fetch],
  ])('a tick finds its workers by %s', async (_, options, env, host) => {
    for (const [variable, value] of Object.entries(env)) vi.stubEnv(variable, value)
    const { site, outside } = await deploy({ options, host })
    const job = await outside.add('where')
    const report = await (await site.fetch('/shop/tickwork/dispatch/', asCron)).json()
    expect(report).toMatchObject({ workers: 1, completed: 1, errors: [] })
    expect(await job.result()).toBe('/shop/tickwork/work/')

    const headers = { authorization: 'Bearer secret' }
    const session = await site.fetch('/shop/tickwork/session/', { method: 'POST', headers })
    expect(session.headers.get('set-cookie')).toContain('Path=/shop/tickwork;')
    const added = await site.fetch('/shop/add/', { method: 'POST', body: 'trace' })
    expect(await added.json()).toMatchObject({ outcome: 'added' })
    await Promise.all(site.background)
  })

  test.each([
    [{ basePath: 'shop/' }, /^basePath must be a path such as/],
    [{ trailingSlash: 'yes' }, /^trailingSlash must be/],
    [{ basePath: '/shop', path: 'jobs' }, /^path must be a path such as/],
  ])('%j is refused', (options, message) => {
    expect(() => vercel(createQueue(), options)).toThrow(message)
  })
})

test.each([
  [{}, 'shop'],
  [{ VERCEL_ENV: 'production' }, 'shop'],
  [{ VERCEL_ENV: 'preview' }, 'shop-preview'],
  [{ VERCEL_ENV: 'development' }, 'shop-development'],
  [{ VERCEL_ENV: 'preview', VERCEL_TARGET_ENV: 'staging' }, 'shop-staging'],
  [{ VERCEL_ENV: 'preview', TICKWORK_NAME: 'mine' }, 'mine'],
])('with %j, queueName gives %s', (env, name) => {
  for (const [variable, value] of Object.entries(env)) vi.stubEnv(variable, value)
  expect(queueName('shop')).toBe(name)
})

describe('cron', () => {
  test.each(['GET', 'POST'])('by %s fans out to the deployment itself', async (method) => {
    const { outside, tick } = await deploy()
    const handles = await outside.addMany(Array.from({ length: 35 }, () => ({ task: 'where' })))
    expect(await tick(method)).toMatchObject({ workers: 4, completed: 35, errors: [] })
    expect(new Set(await outside.gather(handles))).toEqual(new Set(['/tickwork/work']))
  })

  test("the cron's secret opens no other route", async () => {
    const { site } = await deploy()
    expect((await site.fetch('/tickwork/snapshot', asCron)).status).toBe(401)
    expect((await site.fetch('/tickwork/dispatch')).status).toBe(401)
  })

  test('starts only what fits before the deadline, and reports the rest', async () => {
    const { outside, tick } = await deploy({ maxDuration: 60_000 })
    const [, waiting] = await outside.addMany([{ task: 'where' }, { task: 'long' }])
    expect(await tick()).toMatchObject({ completed: 1, tooLong: ['long'] })
    expect(await waiting.status()).toMatchObject({ state: 'queued', attempt: 1 })
  })

  test('lingers only when asked to', async () => {
    const { outside, tick } = await deploy()
    await outside.add('where', undefined, { delay: '1s' })
    expect(await tick()).toMatchObject({ completed: 0 })
    vi.stubEnv('TICKWORK_LINGER', '2s')
    expect(await tick()).toMatchObject({ completed: 1 })
  })

  test('runs the work itself off Vercel, where it has no address', async () => {
    const { outside, tick } = await deploy({ env: { VERCEL_ENV: '', VERCEL_URL: '' } })
    const job = await outside.add('where')
    expect(await tick()).toMatchObject({ completed: 1, errors: [] })
    expect(await job.result()).toBe('/tickwork/dispatch')
  })
})

describe('addresses', () => {
  const protection = (header, value, refusal) => (request) =>
    request.url.endsWith('/work') && request.headers.get(header) !== value ? refusal() : undefined
  const signIn = (status) => () => new Response('<html>Sign in</html>', { status })

  test('a preview never calls production, whatever its variables say', async () => {
    const production = await listen(() => new Response('production'))
    const { outside, tick, site } = await deploy({
      env: {
        VERCEL_ENV: 'preview',
        VERCEL_PROJECT_PRODUCTION_URL: production.host,
        TICKWORK_URL: `http://${production.host}`,
      },
    })
    await outside.add('where')
    expect(await tick()).toMatchObject({ completed: 1, errors: [] })
    expect(production.requests).toEqual([])
    expect(site.requests.map((it) => it.path)).toContain('/tickwork/work')
  })

  test('production uses its domain, or its own address once it can pass the protection', async () => {
    const { outside, tick, site } = await deploy()
    const domain = await listen(() => Response.json({ worker: 'domain', started: 0, more: false }))
    vi.stubEnv('VERCEL_PROJECT_PRODUCTION_URL', domain.host)
    await outside.add('where')
    await tick()
    expect(domain.requests).toHaveLength(1)

    vi.stubEnv('VERCEL_AUTOMATION_BYPASS_SECRET', 'pass')
    expect(await tick()).toMatchObject({ completed: 1 })
    expect(site.requests.at(-1).headers['x-vercel-protection-bypass']).toBe('pass')
    expect(domain.requests).toHaveLength(1)
  })

  test.each([
    [401, 'Protection Bypass'],
    [200, 'sign-in page'],
    [508, 'loop'],
  ])(
    'a gate that answers %i is named in the report, and the job still runs',
    async (status, fix) => {
      const { outside, tick } = await deploy({ gate: protection('x-pass', 'yes', signIn(status)) })
      const job = await outside.add('where')
      expect(await tick()).toMatchObject({ completed: 1, errors: [expect.stringContaining(fix)] })
      expect(await job.result()).toBe('/tickwork/dispatch')
    },
  )

  test('a redirect is not followed with the secret', async () => {
    const elsewhere = await listen(() => new Response('elsewhere'))
    const redirect = () => Response.redirect(`http://${elsewhere.host}/tickwork/work`, 308)
    const { outside, tick } = await deploy({ gate: protection('x-pass', 'yes', redirect) })
    await outside.add('where')
    expect(await tick()).toMatchObject({ completed: 1, errors: [expect.stringContaining('308')] })
    expect(elsewhere.requests).toEqual([])
  })

  test('extra headers pass a gate of your own', async () => {
    const { outside, tick } = await deploy({
      gate: protection('x-pass', 'yes', signIn(403)),
      options: { headers: { 'x-pass': 'yes' } },
    })
    await outside.add('where')
    expect(await tick()).toMatchObject({ completed: 1, errors: [] })
  })
})

describe('kick', () => {
  test('with one tick a day, a ready job and its quick retry still run, under waitUntil', async () => {
    const { add, site, outside } = await deploy()
    const jobs = [await add('where'), await add('flaky')]
    await Promise.all(site.background)
    expect(await outside.gather(jobs, { timeout: 0 })).toEqual(['/add', undefined])
    expect((await outside.snapshot()).lastTickAt).toBeNull()
  })

  test("a job that does not fit the handler's deadline is left to the tick", async () => {
    const { add, site, outside } = await deploy({ maxDuration: 60_000 })
    const { key } = await add('long')
    expect(site.background).toEqual([])
    expect((await outside.get(key)).state).toBe('queued')
  })
})

test('a task that fits no invocation is an error at set-up', () => {
  const queue = createQueue({ tasks: [task({ name: 'huge', timeout: '10m', run() {} })] })
  expect(() => vercel(queue)).toThrow(/"huge" has a timeout of 10m.*raise maxDuration/)
  expect(() => vercel(queue, { maxDuration: 800 })).toThrow('maxDuration must be from 5s')
  expect(vercel(queue, { maxDuration: '800s' }).GET).toBeTypeOf('function')
})
