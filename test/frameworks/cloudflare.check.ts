import { join } from 'node:path'
import { expect, test } from 'vitest'
import { freePort } from '../../src/node/redis/free-port.ts'
import {
  addingRoute,
  DATE,
  NEXT,
  REACT_PACKAGES,
  SVELTE_PACKAGES,
  svelteKit,
  TANSTACK,
  TANSTACK_ROUTE,
  WORKER,
} from './apps.ts'
import { install, projectAt } from './project.ts'

/** What would be deployed must serve the app, start the jobs that the app adds with no tick, and tick on its cron. */
async function checkBuilt(project, flags = '') {
  await project.run(`wrangler deploy --dry-run ${flags}`)
  await project.startRedis('.dev.vars')
  const origin = `http://localhost:${await freePort()}`
  await project.serve(`wrangler dev ${flags} --port ${new URL(origin).port}`, /Ready on/)
  expect(await (await fetch(origin)).text()).toContain('Home')
  expect(await (await fetch(`${origin}/add`, { method: 'PUT', headers: { origin } })).text()).toBe(
    'added',
  )
  expect(await project.run('tickwork watch from-app --timeout 20s')).toContain('Hello, app!')
  expect(await project.run('tickwork watch delayed --timeout 40s')).toContain('Hello, later!')

  await project.run(`tickwork add greet '{"name":"cron"}' --key by-cron`)
  await fetch(`${origin}/cdn-cgi/local/scheduled?cron=*+*+*+*+*`)
  expect(await project.run('tickwork watch by-cron --timeout 20s')).toContain('Hello, cron!')
}

async function checkInDev(project, routes) {
  const steps = await project.init('.dev.vars')
  project.write(routes)
  const dev = await project.runFirstJob(steps)
  expect(await (await fetch(`${dev.origin}/add`, { method: 'PUT' })).text()).toBe('added')
  expect(await project.run('tickwork watch from-app --timeout 20s')).toContain('Hello, app!')
  await dev.stop()
}

test.each([
  [3, 8],
  [2, 7],
])('SvelteKit %i on Cloudflare', async (kit, adapter) => {
  const project = await install(
    [
      `@sveltejs/kit@${kit}`,
      `@sveltejs/adapter-cloudflare@${adapter}`,
      'wrangler',
      ...SVELTE_PACKAGES,
    ],
    {
      ...svelteKit('cloudflare', kit),
      'wrangler.jsonc': {
        name: 'app',
        main: '.svelte-kit/cloudflare/_worker.js',
        compatibility_date: DATE,
        compatibility_flags: ['nodejs_als'],
        assets: { binding: 'ASSETS', directory: '.svelte-kit/cloudflare' },
      },
    },
  )
  await checkInDev(project, { 'src/routes/add/+server.js': addingRoute('../../lib/server/tasks') })
  await project.run('vite build')
  await checkBuilt(project)
})

// OpenNext 1.20 cannot serve a page of Next.js 16.5, with or without Tickwork.
test('Next.js through OpenNext', async () => {
  const project = await install(
    ['next@16.4', ...REACT_PACKAGES, '@opennextjs/cloudflare', 'wrangler'],
    {
      ...NEXT,
      'package.json': { private: true, scripts: { build: 'next build' } },
      'open-next.config.ts':
        "import { defineCloudflareConfig } from '@opennextjs/cloudflare'\nexport default defineCloudflareConfig()",
      'wrangler.jsonc': {
        name: 'app',
        main: '.open-next/worker.js',
        compatibility_date: DATE,
        compatibility_flags: ['nodejs_compat'],
        assets: { binding: 'ASSETS', directory: '.open-next/assets' },
      },
    },
  )
  await checkInDev(project, { 'app/add/route.ts': addingRoute('../../lib/tasks') })
  await project.run('opennextjs-cloudflare build')
  await checkBuilt(project)
})

test('TanStack Start, whose main names a package', async () => {
  const packages = [
    '@tanstack/react-start',
    '@tanstack/react-router',
    'react',
    'react-dom',
    '@vitejs/plugin-react',
  ]
  const project = await install(
    [...packages, 'vite', '@cloudflare/vite-plugin', 'wrangler'],
    TANSTACK,
  )
  await checkInDev(project, { 'src/routes/add.ts': TANSTACK_ROUTE })
  await project.run('vite build')
  await checkBuilt(project)
})

test('the Vite plugin, on the oldest date that init advises and with no flags', async () => {
  const project = await install(['vite', '@cloudflare/vite-plugin', 'wrangler'], {
    'vite.config.js':
      "import { cloudflare } from '@cloudflare/vite-plugin'\nexport default { plugins: [cloudflare()] }",
    'wrangler.jsonc': { name: 'app', main: 'worker/index.js', compatibility_date: '2025-11-17' },
    'worker/index.js': WORKER,
  })
  await checkInDev(project, { 'worker/add.js': addingRoute('./tasks') })
  await project.run('vite build')
  await checkBuilt(project)
})

test('an environment with its own main and triggers', async () => {
  const project = await install(['wrangler'], {
    'wrangler.toml': `name = "app"\nmain = "src/index.js"\ncompatibility_date = "${DATE}"\n[env.live]\nmain = "./src/index.js"\n[env.live.triggers]\ncrons = ["0 0 * * *"]\n`,
    'src/index.js': WORKER,
  })
  await checkInDev(project, { 'src/add.js': addingRoute('./tasks') })
  const read =
    "console.log(require('wrangler').unstable_readConfig({ env: 'live' }).triggers.crons)"
  expect(await project.run(`node -e "${read}"`)).toContain('* * * * *')
  await checkBuilt(project, '--env live')
})

test('Pages is left as it is, and the steps that init prints run a job', async () => {
  const site = await install(['wrangler'], {
    'wrangler.toml': `name = "site"\npages_build_output_dir = "public"\ncompatibility_date = "${DATE}"\n`,
    'public/index.html': 'Home',
  })
  const steps = await site.run('tickwork init; [ $? = 2 ]')
  const [, imported, adding] = /(import .*)\n([\s\S]*)/.exec(steps)
  site.write({ 'jobs/wrangler.jsonc': /\{ "name".*/.exec(steps)[0] })
  const jobs = projectAt(join(site.cwd, 'jobs'), site.cwd)
  await jobs.runFirstJob(await jobs.init('.dev.vars'))

  site.write({
    '.dev.vars': jobs.read('.dev.vars'),
    'functions/add.js': `${imported}\nexport async function onRequest({ env }) {${adding.replace('await', 'const job = await')}\nreturn new Response(job.key) }`,
  })
  const port = await freePort()
  await site.serve(
    `wrangler pages dev --port ${port} --inspector-port ${await freePort()}`,
    /Ready on/,
  )
  const key = await (await fetch(`http://localhost:${port}/add`)).text()
  expect(await site.run(`tickwork watch ${key} --timeout 20s`)).toContain('Hello, Ada!')
})
