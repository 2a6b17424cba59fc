import { parse as parseJsonc } from 'jsonc-parser'
import { parse as parseToml } from 'smol-toml'
import { describe, expect, test } from 'vitest'
import { init } from './run-init.ts'

const manifest = (...names) => ({
  'package.json': JSON.stringify({
    dependencies: Object.fromEntries(names.map((it) => [it, '1'])),
  }),
})

describe('on Cloudflare', () => {
  const worker = (config) => ({
    'a.js': '',
    'wrangler.json': JSON.stringify({ main: 'a.js', ...config }),
  })
  const DECLARED = { TickworkAlarm: { type: 'durable-object', storage: 'sqlite' } }

  test('the class is exported and declared, and its cost is said', async () => {
    const { files, out } = await init(
      worker({ env: { live: { exports: { Mine: {} } }, test: {} } }),
    )
    expect(files['tickwork-entry.js']).toContain(
      "export { TickworkAlarm } from 'tickwork/cloudflare'",
    )
    const { exports, env } = parseJsonc(files['wrangler.json'])
    expect([exports, env]).toEqual([
      DECLARED,
      { live: { exports: { Mine: {}, ...DECLARED } }, test: {} },
    ])
    expect(out).toMatch(/no Version URLs.*--no-wake-ups/)
  })

  test.each([
    ['wrangler.json', '{"main":"a.js","migrations":[{"tag":"v1"}]}', parseJsonc],
    ['wrangler.toml', 'main = "a.js"\n[[migrations]]\ntag = "v1"\n', parseToml],
  ])('a %s that has migrations gains one, and no exports', async (name, text, parse) => {
    const config = parse((await init({ 'a.js': '', [name]: text })).files[name])
    expect(config.exports).toBeUndefined()
    expect(config.migrations).toEqual([
      { tag: 'v1' },
      { tag: 'tickwork-alarm', new_sqlite_classes: ['TickworkAlarm'] },
    ])
  })

  test.each([
    ['with --no-wake-ups', worker({}), ['--no-wake-ups'], /version_metadata/],
    [
      'beside another Worker',
      worker({ env: { b: { main: 'b.js' } } }),
      [],
      /To start them on time/,
    ],
    [
      'in a project that is set up',
      { ...worker({}), 'a.js': "import 'tickwork/cloudflare'" },
      [],
      /To start them on time/,
    ],
  ])('there is no class %s', async (_, before, args, advice) => {
    const { files, out } = await init(before, args)
    expect(JSON.stringify(files)).not.toContain('TickworkAlarm')
    expect(out).toMatch(advice)
  })

  test.each([
    ['2026-08-03', ['nodejs_als'], true],
    ['2026-08-03', ['nodejs_als', 'nodejs_compat'], false],
    ['2026-08-04', ['nodejs_als'], false],
  ])('on %s with %j, whether nodejs_compat is asked for: %s', async (date, flags, isAsked) => {
    const { out } = await init(worker({ compatibility_date: date, compatibility_flags: flags }))
    expect(out.includes('"nodejs_als" is not enough')).toBe(isAsked)
  })
})

describe('on Vercel', () => {
  const TRIGGERS = { experimentalTriggers: [{ type: 'queue/v2beta', topic: 'tickwork' }] }
  const ROUTE = 'app/api/tickwork-wake/route.js'
  const HONO = "import { Hono } from 'hono'\nconst app = new Hono()\nexport default app\n"

  test('Next.js gains a route with the trigger, ahead of any pattern', async () => {
    const mine = { 'app/**/*': { maxDuration: 60 } }
    const { files, out } = await init({
      ...manifest('next'),
      'vercel.json': JSON.stringify({ functions: mine }),
    })
    expect(files['lib/tasks.js']).toContain('vercel(queue, { dashboard, wake })')
    expect(files[ROUTE]).toContain("import { queue } from '../../../lib/tasks'")
    expect(Object.entries(JSON.parse(files['vercel.json']).functions)).toEqual(
      Object.entries({ [ROUTE]: TRIGGERS, ...mine }),
    )
    expect(out).toMatch(/npm install @vercel\/queue.*a beta/s)
  })

  test.each([
    ['SvelteKit', manifest('@sveltejs/adapter-vercel')],
    ['Hono', { ...manifest('hono'), 'index.js': HONO }],
  ])('%s gains a function that relays', async (_, before) => {
    const { files } = await init(before)
    expect(files['api/tickwork-wake.js']).toContain("relayWakeUps('/tickwork/dispatch')")
    expect(JSON.parse(files['vercel.json']).functions).toEqual({ 'api/tickwork-wake.js': TRIGGERS })
  })

  test.each([
    ['with --no-wake-ups', manifest('next'), ['--no-wake-ups']],
    [
      'where they would hide /api',
      { ...manifest('@sveltejs/adapter-vercel'), 'src/routes/api/+server.js': '' },
      [],
    ],
  ])('there are none %s, and the cron fires each minute', async (_, before, args) => {
    const { files } = await init(before, args)
    expect(JSON.stringify(files)).not.toContain('wake')
    expect(JSON.parse(files['vercel.json']).crons[0].schedule).toBe('* * * * *')
  })

  test('vercel.toml is edited, and no vercel.json is made', async () => {
    const { files } = await init({ ...manifest('next'), 'vercel.toml': 'trailingSlash = true\n' })
    expect(files['vercel.json']).toBeUndefined()
    expect(parseToml(files['vercel.toml'])).toEqual({
      trailingSlash: true,
      crons: [{ path: '/tickwork/dispatch/', schedule: '0 0 * * *' }],
      functions: { [ROUTE]: TRIGGERS },
    })
  })

  test.each([
    ...['ts', 'mts', 'js', 'mjs', 'cjs'].map((end) => [
      `vercel.${end}`,
      'export const config = {}',
    ]),
    ['vercel.toml', 'crons = []\n'],
  ])('a %s that init cannot edit is left, and the edits are printed', async (name, text) => {
    const { files, out } = await init({ ...manifest('next'), [name]: text })
    expect([files[name], files['vercel.json']]).toEqual([text, undefined])
    expect(out).toMatch(
      new RegExp(`In ${name}, add .* to crons.*In ${name}, add .* to functions`, 's'),
    )
  })

  test('a Schedule for /dispatch gets no cron beside it', async () => {
    const schedules = { tick: { schedule: '*/15 * * * *', path: '/tickwork/dispatch' } }
    const { files } = await init({
      ...manifest('next'),
      'vercel.json': JSON.stringify({ schedules }),
    })
    expect(JSON.parse(files['vercel.json'])).not.toHaveProperty('crons')
  })
})
