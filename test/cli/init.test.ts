import { parse as parseJsonc } from 'jsonc-parser'
import { parse as parseToml } from 'smol-toml'
import { expect, test } from 'vitest'
import { init } from './run-init.ts'

const WORKER = { 'src/index.ts': 'export default { fetch() {} }\n' }
const TOML = 'main = "src/index.ts" # mine\ncompatibility_date = "2026-01-01"\n'
const NEXT = { 'package.json': '{"dependencies":{"next":"16"}}', 'tsconfig.json': '{}' }

test('a Worker gains tasks, an entry point, the cron and settings, and loses nothing', async () => {
  const { code, files } = await init({
    ...WORKER,
    'wrangler.toml': TOML,
    '.dev.vars': 'A=1\r\nTICKWORK_SECRET=mine',
  })
  expect(code).toBe(0)
  expect(files).toMatchObject(WORKER)
  expect(files['wrangler.toml']).toBe(
    `${TOML.replace('index', 'tickwork-entry')}\n[triggers]\ncrons = ["* * * * *"]\n\n[exports.TickworkAlarm]\ntype = "durable-object"\nstorage = "sqlite"\n`,
  )
  expect(files['src/tickwork-entry.ts']).toContain("import app from './index'")
  expect(files['.dev.vars']).toMatch(/^A=1\r\nTICKWORK_SECRET=mine\r\n.*REST_TOKEN=\w{48}\r\n/s)
  expect(files['.dev.vars']?.match(/TICKWORK_SECRET/g)).toHaveLength(1)
  expect(files['.gitignore']).toBe('.dev.vars\n')
})

test('a user who declines keeps every file as it was, and is told another way', async () => {
  const before = { ...WORKER, 'wrangler.toml': TOML }
  const { code, out, err, files } = await init(before, [], { terminal: true, stdin: 'n\n' })
  expect([code, files]).toEqual([2, before])
  expect(err).toMatch(/main is "src\/tickwork-entry.ts".*\[Y\/n\].*Nothing was changed/s)
  expect(out).toContain('a Worker of their own')
})

test.each([
  ['wrangler.toml', `${TOML}[triggers]\ncrons = [\n  "0 0 * * *",\n]\n`, parseToml],
  [
    'wrangler.jsonc',
    '{\n\t"main": "src/index.ts", // mine\n\t"triggers": { "crons": ["0 0 * * *"] },\n}',
    parseJsonc,
  ],
])(
  'by the default answer, %s gets its new main, and keeps its crons and comments',
  async (name, text, parse) => {
    const { files } = await init({ ...WORKER, [name]: text }, [], { terminal: true, stdin: '\n' })
    const config = parse(files[name] ?? '')
    expect(config.main).toBe('src/tickwork-entry.ts')
    expect(config.triggers.crons.sort()).toEqual(['* * * * *', '0 0 * * *'])
    expect(files[name]).toContain(' mine\n')
  },
)

test("the user's own tasks file, .env and remote Redis stay in force", async () => {
  const mine = {
    ...WORKER,
    'src/tasks.ts': 'export const todo = []',
    '.env': 'KV_REST_API_URL=https://db.example',
  }
  const { files, out } = await init({ ...mine, 'wrangler.toml': TOML }, ['--yes'])
  expect(files).toMatchObject(mine)
  expect(files['src/tickwork-entry.ts']).toContain("from './tickwork-tasks'")
  expect(files['.dev.vars']).toBeUndefined()
  expect(files['.env.local']).not.toContain('_URL')
  expect(out).toContain('KV_REST_API_URL in .env is not local')
})

test.each(['', 'src/'])('a Next.js app in "%s" gains a route and the cron', async (root) => {
  const own = { path: '/api/mine', schedule: '0 0 * * *' }
  const { files } = await init({
    ...NEXT,
    [`${root}app/page.tsx`]: '',
    '.gitignore': '.env*\n',
    'vercel.json': JSON.stringify({ crons: [own] }),
  })
  expect(files[`${root}app/tickwork/[[...path]]/route.ts`]).toContain("from '../../../lib/tasks'")
  expect(files[`${root}lib/tasks.ts`]).toContain('vercel(queue')
  expect(JSON.parse(files['vercel.json'] ?? '').crons).toEqual([
    own,
    { path: '/tickwork/dispatch', schedule: '0 0 * * *' },
  ])
  expect(files['.gitignore']).toBe('.env*\n')
})

const cronOf = (files) => JSON.parse(files['vercel.json']).crons.map(({ path }) => path)

test.each([
  ['export default { trailingSlash: true }', '/tickwork/dispatch/'],
  ["export default { basePath: '/shop', trailingSlash: true }", '/shop/tickwork/dispatch/'],
  ['export default { a: "/*", "basePath": "/a/b", b: "*/" }', '/a/b/tickwork/dispatch'],
  ["export default {\n// trailingSlash: true,\n/* basePath: '/old', */ }", '/tickwork/dispatch'],
  ['export default { rewrites: () => [{ basePath: false }] }', '/tickwork/dispatch'],
])('the cron follows the Next.js config %j', async (config, path) => {
  const { files, out } = await init({ ...NEXT, 'next.config.ts': config })
  expect(cronOf(files)).toEqual([path])
  expect(out).not.toContain('next.config')
})

test('a base path that is worked out in code, and a cron that would miss, are named', async () => {
  const { files, out } = await init({
    ...NEXT,
    'next.config.mjs': "export default { basePath: '/a' + process.env.B, trailingSlash: true }",
    'vercel.json': '{"crons":[{"path":"/tickwork/dispatch"}]}',
  })
  expect(cronOf(files)).toEqual(['/tickwork/dispatch'])
  expect(out).toContain("this app's route is /tickwork/dispatch/")
  expect(out).toContain('works out basePath in code')
})

test("vercel.json's trailingSlash reaches the cron and the handlers", async () => {
  const { files } = await init({ ...NEXT, 'vercel.json': '{"trailingSlash":true}' })
  expect(cronOf(files)).toEqual(['/tickwork/dispatch/'])
  expect(files['lib/tasks.ts']).toContain('trailingSlash: true')
})

test('a Vercel project that is already set up keeps its one queue', async () => {
  const { files } = await init({ ...NEXT, 'lib/tasks.ts': 'export const handlers = vercel(queue)' })
  expect(files['.env.local']).not.toContain('TICKWORK_NAME')
})

test('a Hono app in JavaScript gets JavaScript, and the routes ahead of its own', async () => {
  const app =
    "import { Hono } from 'hono'\r\nconst api = new Hono() // mine\r\napi.all('*', other)\r\nexport default api\r\n"
  const { files } = await init({ 'package.json': '{"dependencies":{"hono":"5"}}', 'index.js': app })
  expect(files['tasks.js']).toContain('run({ name }, ctx)')
  const mount = "api.all('/tickwork/*', (c) => handlers.fetch(c.req.raw))"
  expect(files['index.js']).toBe(
    `import { handlers } from './tasks.js'\r\n${app.replace('api.all', `${mount}\r\n$&`)}`,
  )
})

test.each([
  [{ 'notes.txt': '' }, 'Run init in the folder that has its wrangler config or package.json'],
  [{ 'package.json': '{}' }, 'package.json names no framework that init knows'],
  [{ 'wrangler.toml': 'name = "a"\nmain = ' }, 'wrangler.toml, line 2'],
  [{ ...NEXT, 'vercel.json': '{\n"crons": [}' }, 'vercel.json, line 2'],
])('a project that cannot be read is left as it is: %#', async (before, message) => {
  const { code, err, files } = await init(before)
  expect([code, files]).toEqual([2, before])
  expect(err).toContain(message)
})
