import { expect, test } from 'vitest'
import { dashboard } from '../../src/http/index.ts'
import { ROUTES } from '../../src/http/routes/index.ts'
import { AUTH, mount, SECRET } from '../http/setup.ts'
import { useQueues } from '../support/queues.ts'

const queues = useQueues()

async function signIn(extra = {}) {
  const queue = queues.create()
  const { send } = mount(queue, { secret: SECRET, dashboard })
  const response = await send('POST', '/session', { headers: { ...AUTH, ...extra } })
  const setCookie = response.headers.get('set-cookie') ?? ''
  const cookie = setCookie.replace(/;.*/, '')
  const headers = {
    cookie: `theme=dark; ${cookie}`,
    'x-tickwork': '1',
    'sec-fetch-site': 'same-origin',
  }
  const statusWith = async (headers: HeadersInit, method = 'GET', path = '/snapshot') =>
    (await send(method, path, { headers })).status
  return { queue, send, setCookie, cookie, headers, statusWith }
}

test('the cookie is hidden from scripts and other sites, and does not hold the secret', async () => {
  expect((await signIn()).setCookie).toMatch(
    /^tickwork=\d+\.\S{44}; Max-Age=43200; HttpOnly; SameSite=Strict$/,
  )
  expect((await signIn({ origin: 'https://shop.example' })).setCookie).toMatch(/; Secure$/)
})

test('signing in needs the secret', async () => {
  const { queue, statusWith } = await signIn()
  for (const authorization of ['', 'Bearer ', 'Bearer wrong']) {
    expect(await statusWith({ authorization }, 'POST', '/session')).toBe(401)
  }
  expect((await mount(queue, { dashboard }).send('POST', '/session')).status).toBe(503)
})

test("the cookie counts only on the dashboard's own requests", async () => {
  const { cookie, headers, statusWith } = await signIn()
  expect(await statusWith(headers)).toBe(200)
  expect(await statusWith({ cookie })).toBe(401)
  for (const site of ['cross-site', 'same-site', 'none']) {
    expect(await statusWith({ ...headers, 'sec-fetch-site': site })).toBe(401)
  }
})

test('the cookie cannot add batches, change or run jobs, or renew itself', async () => {
  const { headers, statusWith } = await signIn()
  for (const path of ['/jobs', '/jobs/k/update', '/work', '/dispatch', '/session']) {
    expect(await statusWith(headers, 'POST', path), path).toBe(401)
  }
  expect(await statusWith(headers, 'PUT', '/jobs/k')).toBe(401)
})

test('every power of the cookie needs its header, its origin and its time', async () => {
  const { queue, cookie, headers, statusWith } = await signIn()
  const powers = [...ROUTES, ...dashboard.routes].filter(({ access }) => access === 'dashboard')
  expect(powers.map(({ path }) => path)).toEqual(
    expect.arrayContaining([
      '/dashboard/add',
      '/dashboard/publish',
      '/pause',
      '/jobs/:key/promote',
      '/schedules',
    ]),
  )
  async function expectRefused(sent: HeadersInit) {
    for (const { method, path } of powers)
      expect(await statusWith(sent, method, path), path).toBe(401)
  }
  await expectRefused({ 'x-tickwork': '1' })
  await expectRefused({ cookie })
  await expectRefused({ ...headers, cookie: cookie.slice(0, -2) })
  for (const site of ['cross-site', 'same-site'])
    await expectRefused({ ...headers, 'sec-fetch-site': site })
  await queue.clock.jump('12h')
  await expectRefused(headers)
})

test('the cookie adds one job at a time, and no schedule', async () => {
  const { queue, send, headers } = await signIn()
  const add = async (job: unknown) =>
    (await send('POST', '/dashboard/add', { headers, body: JSON.stringify(job) })).status
  const job = { task: 'trace' }
  for (const refused of [[job], { ...job, every: '1m' }, { ...job, cron: '@daily' }]) {
    expect(await add(refused)).toBe(400)
  }
  expect(await add(job)).toBe(200)
  expect((await queue.list()).jobs).toHaveLength(1)
})

test('a cookie that is altered, of another secret or expired is refused', async () => {
  const { queue, cookie, headers, statusWith } = await signIn()
  for (const altered of [cookie.replace('=1', '=2'), cookie.slice(0, -2), 'tickwork=', '']) {
    expect(await statusWith({ ...headers, cookie: altered })).toBe(401)
  }
  for (const options of [{ secret: 'rotated', dashboard }, { secret: SECRET }]) {
    expect((await mount(queue, options).send('GET', '/snapshot', { headers })).status).toBe(401)
  }
  await queue.clock.jump('12h')
  expect(await statusWith(headers)).toBe(401)
})

test('the page may load nothing from outside, and cannot be framed', async () => {
  const response = await (await signIn()).send('GET', '', { headers: {} })
  const policy = response.headers.get('content-security-policy')
  expect(policy).toMatch(/^default-src 'none'; .*frame-ancestors 'none'/)
  expect(policy).not.toMatch(/unsafe|https?:|\*/)
})
