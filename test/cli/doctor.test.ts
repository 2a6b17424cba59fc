import { expect, test } from 'vitest'
import type { Queue } from '../../src/index.ts'
import { createTestQueue } from '../../src/node/testing/index.ts'
import { vercel } from '../../src/platforms/vercel.ts'
import { hasRealRedis } from '../support/backend.ts'
import { serveApp } from './serve.ts'
import { folder, useCli } from './setup.ts'

const { tickwork, app, backend } = useCli()

async function doctor(args: string[] = [], TICKWORK_SECRET = 'secret') {
  const { code, out } = await tickwork(['doctor', '--json', ...args], { env: { TICKWORK_SECRET } })
  const checks: { name: string; status: string; detail: string; fix?: string }[] =
    JSON.parse(out).checks
  const said = checks.map(({ name, status, detail, fix = '' }) => [
    name,
    `${status}: ${detail} ${fix}`,
  ])
  return { code, ...Object.fromEntries(said) }
}

/** A deployment that has ticked. `workers` is where its ticks call, by default itself. */
async function deploy(queue: Queue, workers?: string): Promise<string> {
  const origin = await serveApp((request) => handlers.fetch(request))
  const handlers = vercel(queue, { secret: 'secret', url: workers ?? origin })
  await queue.dispatch()
  return origin
}

test('a healthy set-up passes, also while a tick lingers', async () => {
  const queue = app()
  const origin = await deploy(queue)
  const stop = new AbortController()
  const lingering = queue.dispatch({ linger: '1m', signal: stop.signal })
  await (await app().add('trace')).result()
  const report = await doctor(['--app', `${origin}/`])
  stop.abort()
  await lingering

  expect(report.code).toBe(0)
  for (const name of [
    'credentials',
    'scripts',
    'jobs',
    'time',
    'pub/sub',
    'queue',
    'ticks',
    'auth',
    'fan-out',
  ])
    expect(report[name]).toMatch(/^ok/)
  expect(await backend().keys('*doctor*')).toEqual([])
})

test('a wrong token fails first, with where it came from', async () => {
  const { code, out } = await tickwork(['doctor', '--token', 'wrong'])
  expect(code).toBe(1)
  expect(out).toMatch(/^fail +credentials.*token from --token.*\n +Redis refused the token.*\n$/)
})

test('ticks that stopped, missing tasks and missing pub/sub are named', async () => {
  const past = createTestQueue({
    name: 'tickwork',
    redis: backend().redis,
    now: '2020-01-01T00:00:00Z',
    logger: { level: 'silent' },
  })
  await past.add('mail')
  await past.dispatch()
  backend().faults.respond(404, {}, { when: ({ path }) => path.startsWith('/subscribe') })
  expect(await doctor()).toMatchObject({
    code: 1,
    ticks: expect.stringMatching(/^fail: The last tick was \d+d ago.*cron/),
    tasks: expect.stringMatching(/^warn: .*"mail" \(1 job\)/),
    'pub/sub': expect.stringMatching(/^warn/),
    deployment: expect.stringMatching(/^skip/),
  })
})

test.skipIf(!hasRealRedis)('eviction fails', async () => {
  const { client } = backend()
  await client.config('SET', 'maxmemory-policy', 'allkeys-lru')
  await client.config('SET', 'maxmemory', '1gb')
  const { eviction } = await doctor()
  await client.config('SET', 'maxmemory-policy', 'noeviction')
  expect(eviction).toMatch(/^fail: .*allkeys-lru.*noeviction/)
})

test("a deployment's faults are told apart", async () => {
  const gate = await serveApp(() => new Response('<h1>Sign in</h1>', { status: 401 }))
  expect((await doctor(['--app', gate])).deployment).toMatch(/^fail: .*Deployment Protection/)

  const gated = await deploy(app(), gate)
  expect((await doctor(['--app', `${gated}/jobs`])).deployment).toMatch(/^fail: .*404.*mounted/)
  expect((await doctor(['--app', gated], 'other')).auth).toMatch(/^fail: .*TICKWORK_SECRET/)
  expect((await doctor(['--app', gated]))['fan-out']).toMatch(/^fail: .*answered 401/)

  const renamed = await deploy(app({ name: 'shop' }))
  expect((await doctor(['--app', renamed]))['fan-out']).toMatch(/^fail: .*another name/)
  expect((await app().snapshot()).counts.queued).toBe(0)
})

test.each([
  [
    'a daily cron',
    { crons: [{ path: '/tickwork/dispatch', schedule: '0 0 * * *' }] },
    24 * 60,
    26 * 60,
  ],
  [
    'a Schedule',
    { schedules: { a: { path: '/tickwork/dispatch', schedule: '*/15 * * * *' } } },
    29,
    32,
  ],
])('ticks are judged by %s', async (_, config, sound, stopped) => {
  const cwd = folder({ 'vercel.json': JSON.stringify(config) })
  async function ticksAfter(minutes) {
    const now = new Date(Date.now() - minutes * 60_000)
    await createTestQueue({ name: 'tickwork', redis: backend().redis, now }).dispatch()
    const { out } = await tickwork(['doctor', '--json'], { cwd })
    return JSON.parse(out).checks.find(({ name }) => name === 'ticks').status
  }
  expect([await ticksAfter(stopped), await ticksAfter(sound)]).toEqual(['fail', 'ok'])
})

test('linger on Vercel is warned of, whether an option or a scheduler asks for it', async () => {
  const queue = app()
  const origin = await deploy(queue)
  expect(await doctor(['--app', origin])).toMatchObject({
    linger: expect.stringMatching(/^ok/),
    'wake-ups': expect.stringMatching(/^skip.*tickwork\/vercel-queues/),
  })
  const stop = new AbortController()
  const lingering = queue.dispatch({ linger: '290s', signal: stop.signal })
  const asked = await doctor(['--app', origin])
  stop.abort()
  await lingering
  expect(asked.linger).toMatch(/^warn.*Hobby.*7\.5 days/)

  const handlers = vercel(app({ name: 'other' }), { secret: 'secret', linger: true })
  const headers = { authorization: 'Bearer secret' }
  const capacity = await handlers.fetch(new Request('http://app/tickwork/capacity', { headers }))
  expect(await capacity.json()).toMatchObject({ linger: 120_000 })
})
