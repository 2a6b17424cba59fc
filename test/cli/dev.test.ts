import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as pause } from 'node:timers/promises'
import { expect, test, vi } from 'vitest'
import { createQueue } from '../../src/index.ts'
import { appOrigin } from '../../src/node/cli/app-address.ts'
import { runTicks } from '../../src/node/dev/ticker.ts'
import { freePort } from '../../src/node/redis/free-port.ts'
import { serveApp } from './serve.ts'
import { folder, start, useCli } from './setup.ts'

const { backend } = useCli()

async function project() {
  const redis = { url: `http://127.0.0.1:${await freePort()}`, token: 'local' }
  const vars = `UPSTASH_REDIS_REST_URL=${redis.url}\nUPSTASH_REDIS_REST_TOKEN=local\nTICKWORK_SECRET=s`
  return { redis, cwd: folder({ '.dev.vars': vars }) }
}

test('gateway serves the given Redis until it is stopped', async () => {
  const gateway = start(['gateway', '--redis', backend().redisUrl, '--token', 'given-token'])
  const [url] = await gateway.until(/http:\S+/)
  await createQueue({ redis: { url, token: 'given-token' } }).add('mail')
  expect(await backend().keys('*:meta')).toEqual(['{tickwork}:meta'])
  expect(await gateway.stop()).toMatchObject({
    code: 0,
    out: expect.not.stringContaining('given-token'),
  })
  expect((await start(['gateway', '--redis', 'nonsense']).done).code).toBe(2)
})

test("dev serves Redis where the app's settings say, and ticks once the app is up", async () => {
  const { redis, cwd } = await project()
  const calls: string[] = []
  const ticked = Promise.withResolvers<void>()
  const app = await serveApp(({ method, url, headers }) => {
    calls.push(`${method} ${url.replace(app, '')} ${headers.get('authorization')}`)
    if (calls.length === 1) return new Response('Not found', { status: 404 })
    if (calls.length === 3) ticked.resolve()
    return Response.json({ promoted: 0 })
  })
  const dev = start(['dev', '--app', app], { cwd })
  await ticked.promise
  expect((await createQueue({ redis }).add('mail')).outcome).toBe('added')
  expect(calls.slice(1, 3)).toEqual(
    ['0', '75s'].map((it) => `POST /tickwork/dispatch?linger=${it} Bearer s`),
  )
  expect(await dev.stop()).toMatchObject({ code: 0, err: expect.stringMatching(/404.*mounted/) })
})

test("dev follows a Next.js app's base path and slashes, and says that Vercel does not linger", async () => {
  const ticked = Promise.withResolvers<string>()
  const app = await serveApp(({ url }) => {
    if (!url.includes('/?')) return Response.redirect(url.replace('?', '/?'), 308)
    ticked.resolve(url.replace(app, ''))
    return Response.json({ promoted: 0 })
  })
  const cwd = folder({
    'package.json': '{"dependencies":{"next":"16"}}',
    'next.config.js': "module.exports = { basePath: '/shop', trailingSlash: true }",
    '.env.local': `TICKWORK_URL=${app}\nKV_REST_API_URL=http://127.0.0.1:${await freePort()}`,
  })
  const dev = start(['dev', '--redis', backend().redisUrl], { cwd })
  expect(await ticked.promise).toBe('/shop/tickwork/dispatch/?linger=0')
  expect((await dev.stop()).out).toMatch(/On Vercel .*once a day.*wake/)
})

test.each([
  ['', /free plan.*timeout over 26 s.*alarms/],
  ['[exports.TickworkAlarm]', /an alarm does that/],
])('dev says how a Worker with the config %j differs', async (config, said) => {
  const vars = `UPSTASH_REDIS_REST_URL=http://127.0.0.1:${await freePort()}`
  const cwd = folder({ 'wrangler.toml': config, '.dev.vars': vars })
  const app = await serveApp(() => Response.json({ promoted: 0 }))
  const dev = start(['dev', '--app', app, '--redis', backend().redisUrl], { cwd })
  await dev.until(/Ticking/)
  expect((await dev.stop()).out).toMatch(said)
})

test("dev hands its settings to the app's server, and ends with it", async () => {
  const { cwd } = await project()
  const app = await serveApp(() => Response.json({ promoted: 0 }))
  const dev = (...command: string[]) =>
    start(['dev', '--app', app, '--redis', backend().redisUrl, '--', ...command], { cwd }).done
  expect(
    (await dev(process.execPath, '-e', 'process.exit(process.env.UPSTASH_REDIS_REST_TOKEN.length)'))
      .code,
  ).toBe(5)
  expect(await dev('no-such-server')).toMatchObject({
    code: 1,
    err: expect.stringContaining('Could not run'),
  })
})

test('dev says "Ticking." only once a tick has answered', async () => {
  const { cwd } = await project()
  let calls = 0
  const app = await serveApp(async () => {
    if (++calls > 1) return Response.json({ promoted: 0 })
    // As an app does that is compiling, and then fails to.
    await pause(2500)
    return new Response('', { status: 500 })
  })
  const dev = start(['dev', '--app', app, '--redis', backend().redisUrl], { cwd })
  await dev.until(/Ticking\./)
  expect(calls).toBeGreaterThan(1)
  expect(await dev.stop()).toMatchObject({
    out: expect.stringMatching(new RegExp(`dashboard +${app}/tickwork`)),
    err: expect.stringContaining('answered 500'),
  })
})

test.each([
  ['next dev --port 4001', 4001],
  ['next dev -p 4002', 4002],
  ['wrangler dev --inspector-port 9000 --port=4003', 4003],
  ['vercel dev --listen 127.0.0.1:4004', 4004],
  ['npm run web', 4005],
  ['npm run web -- --port 4006', 4006],
  ['vite dev', 4007],
  ['wrangler dev', 8787],
])('with "%s" the app is at port %i', async (command, port) => {
  const cwd = folder({
    'package.json': '{"scripts":{"web":"vite --port 4005"}}',
    'vite.config.js': 'export default { server: { port: 4007 } }',
  })
  expect(await appOrigin(cwd, command.split(' '))).toBe(`http://localhost:${port}`)
})

test("the app's port wins over TICKWORK_URL, which follows it, and its logs are for reading", async () => {
  const port = await freePort()
  const cwd = folder({
    '.env.local': `TICKWORK_URL=http://localhost:1\nTICKWORK_NAME=mine\nKV_REST_API_URL=http://127.0.0.1:${await freePort()}`,
    'app.cjs': "require('fs').writeFileSync('seen', JSON.stringify(process.env))",
  })
  const command = [process.execPath, 'app.cjs', '--port', `${port}`]
  const { out } = await start(['dev', '--redis', backend().redisUrl, '--', ...command], { cwd })
    .done
  expect(out).toContain(`http://localhost:${port}/tickwork/dispatch`)
  expect(JSON.parse(readFileSync(join(cwd, 'seen'), 'utf8'))).toMatchObject({
    TICKWORK_URL: `http://localhost:${port}/tickwork`,
    TICKWORK_NAME: 'mine',
    TICKWORK_LOG_FORMAT: 'pretty',
  })
})

test("dev refuses an app whose Redis is not the local gateway's", async () => {
  const cwd = folder({
    '.env': `UPSTASH_REDIS_REST_URL=${backend().redis.url.replace('http', 'https')}`,
  })
  expect(await start(['dev'], { cwd }).done).toMatchObject({
    code: 2,
    err: expect.stringContaining('not a local REST URL'),
  })
})

test('ticks overlap each minute, and one that fails is soon replaced', async () => {
  vi.useFakeTimers({ now: 0 })
  const ticks: { at: number; fail(error: Error): void }[] = []
  const problems: string[] = []
  const stop = new AbortController()
  try {
    const ticking = runTicks({
      tick: () => new Promise((_, fail) => ticks.push({ at: Date.now(), fail })),
      onProblem: (message) => problems.push(message),
      signal: stop.signal,
    })
    await vi.advanceTimersByTimeAsync(75_000)
    ticks[0]?.fail(new Error('an old tick'))
    await vi.advanceTimersByTimeAsync(5000)
    for (const index of [1, 2, 3]) {
      ticks[index]?.fail(new Error('down'))
      await vi.advanceTimersByTimeAsync(1000)
    }
    stop.abort()
    await ticking
  } finally {
    vi.useRealTimers()
  }
  expect(ticks.map(({ at }) => at / 1000)).toEqual([0, 60, 81, 82, 83])
  expect(problems).toEqual(['down'])
})
