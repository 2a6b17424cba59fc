import { globSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { freePort } from '../../src/node/redis/free-port.ts'
import { serveApp } from '../cli/serve.ts'
import { readPage } from '../docs/pages.ts'
import { createQueueService, SERVICE_ADDRESS, SERVICE_VARIABLES } from '../support/vercel-queues.ts'
import { addingRoute, NEXT, REACT_PACKAGES, SVELTE_PACKAGES, svelteKit } from './apps.ts'
import { install } from './project.ts'

/** Stands in for Vercel's runtime: it serves the default export of a module. */
const LAUNCHER = `import { serve } from '@hono/node-server'
const { default: app } = await import(process.argv[2])
serve({ fetch: app.fetch, port: Number(process.argv.at(-1)) }, () => console.log('Ready'))`

const COUNTS_PAGE = `import { queue } from '../../lib/tasks'
export default async function Page() { return <p>{(await queue.snapshot()).counts.queued}</p> }`

/** Loaded first, it sends what is meant for Vercel Queues to the stand-in. */
const TO_STAND_IN = `const send = globalThis.fetch
globalThis.fetch = (input, init) => {
  const url = String(input.url ?? input)
  if (!${SERVICE_ADDRESS}.test(url)) return send(input, init)
  const local = url.replace(${SERVICE_ADDRESS}, process.env.STAND_IN)
  return send(local, input instanceof Request ? new Request(input, init) : init)
}`

/** Resolves to the address of the function that has the trigger. One in api/ gets a server of its own. */
async function serveConsumer(project, node: string, origin: string) {
  const [file] = Object.keys(JSON.parse(project.read('vercel.json')).functions)
  if (!file.startsWith('api/')) return `${origin}/${dirname(file).replace(/^app\//, '')}`
  const port = await freePort()
  project.write({
    'consumer.js': `import { POST } from './${file}'\nexport default { fetch: POST }`,
  })
  await project.serve(`${node} launch.js ./consumer.js ${port}`, /Ready/)
  return `http://localhost:${port}`
}

/** `command` serves what was built, on the port that follows it. */
async function checkBuilt(project, command: string) {
  await project.startRedis('.env.local')
  const origin = `http://localhost:${await freePort()}`
  const service = createQueueService((init) => fetch(consumer, init))
  onTestFinished(service.stopDelivering)
  const variables = Object.entries({
    ...SERVICE_VARIABLES,
    VERCEL_DEPLOYMENT_ID: 'dpl_1',
    STAND_IN: await serveApp(service.handle),
    TICKWORK_URL: origin,
    CRON_SECRET: 'for-cron',
  }).map((pair) => pair.join('='))
  project.write({ 'to-stand-in.mjs': TO_STAND_IN })
  const node = `env ${variables.join(' ')} node --import ./to-stand-in.mjs --env-file=.env.local`
  const consumer = await serveConsumer(project, node, origin)
  await project.serve(`${node} ${command} ${new URL(origin).port}`, /Ready/)
  expect(await (await fetch(`${origin}/add`, { method: 'PUT', headers: { origin } })).text()).toBe(
    'added',
  )
  expect(await project.run('tickwork watch from-app --timeout 20s')).toContain('Hello, app!')
  expect(await project.run('tickwork watch delayed --timeout 40s')).toContain('Hello, later!')

  await project.run(`tickwork add greet '{"name":"cron"}' --key by-cron`)
  const [{ path }] = JSON.parse(project.read('vercel.json')).crons
  const tick = await fetch(origin + path, {
    headers: { authorization: 'Bearer for-cron' },
    redirect: 'manual',
  })
  expect(await tick.json()).toMatchObject({ errors: [] })
  expect(await project.run('tickwork get by-cron')).toContain('Hello, cron!')
  expect(await project.run(`tickwork doctor --app ${origin}`)).toContain('fan-out')
}

test('SvelteKit on Vercel', async () => {
  const project = await install(
    [
      '@sveltejs/kit',
      '@sveltejs/adapter-vercel',
      '@vercel/queue',
      '@hono/node-server',
      ...SVELTE_PACKAGES,
    ],
    { ...svelteKit('vercel', 3), 'launch.js': LAUNCHER },
  )
  const steps = await project.init('.env.local')
  project.write({ 'src/routes/add/+server.js': addingRoute('../../lib/server/tasks') })
  await (await project.runFirstJob(steps)).stop()
  await project.run('vite build')
  const [config] = globSync('.vercel/output/functions/**/.vc-config.json', { cwd: project.cwd })
  const { handler } = JSON.parse(project.read(config))
  await checkBuilt(project, `launch.js './${join(dirname(config), handler)}'`)
})

test('Next.js on Vercel', async () => {
  const project = await install(['next', '@vercel/queue', ...REACT_PACKAGES], NEXT)
  const steps = await project.init('.env.local')
  project.write({
    'app/add/route.ts': addingRoute('../../lib/tasks'),
    'app/counts/page.tsx': COUNTS_PAGE,
  })
  await (await project.runFirstJob(steps, '-p')).stop()
  // No Redis runs during the build. The mark says that the page is rendered for each request.
  expect(await project.run('next build')).toContain('ƒ /counts')
  await checkBuilt(project, 'node_modules/next/dist/bin/next start -p')
})

test('Hono 4 on Vercel, and the example of mounting', async () => {
  const project = await install(['hono@4', '@vercel/queue', '@hono/node-server', 'typescript'], {
    'launch.js': LAUNCHER,
    'src/index.js': `import { Hono } from 'hono'

const app = new Hono()
app.put('/add', async () => (await import('./add.js')).PUT())
app.all('*', (c) => c.text('Home'))

export default app
`,
    'src/add.js': addingRoute('./tasks.js'),
    'example.ts': readPage('docs/reference/http.md').examples[0].code,
  })
  await project.init('.env.local')
  await checkBuilt(project, 'launch.js ./src/index.js')

  await project.run('tsc --noEmit --strict --skipLibCheck --module nodenext example.ts')
  const port = await freePort()
  await project.serve(
    `env TICKWORK_SECRET=s node --env-file=.env.local launch.js ./example.ts ${port}`,
    /Ready/,
  )
  const snapshot = await fetch(`http://localhost:${port}/tickwork/snapshot/`, {
    headers: { authorization: 'Bearer s' },
  })
  expect(await snapshot.json()).toHaveProperty('counts')
})
