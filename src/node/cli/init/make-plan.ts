// Decides which kind of project this is, and plans for it.
import type { Cli } from '../cli.ts'
import { loadSettings } from '../settings.ts'
import { anyRouteSteps, ownWorkerSteps } from './by-hand.ts'
import { planCloudflare } from './cloudflare.ts'
import { planLocalSettings } from './local-settings.ts'
import { CannotWire, type Plan } from './plan.ts'
import {
  extensionFor,
  has,
  localEnvFile,
  type Manifest,
  manifestOf,
  VERCEL_FILES,
  wranglerFile,
} from './project.ts'
import { planVercel, type VercelFramework } from './vercel.ts'

export type Platform = 'cloudflare' | 'vercel'

const FOR_CLOUDFLARE = [
  '@opennextjs/cloudflare',
  '@sveltejs/adapter-cloudflare',
  '@cloudflare/vite-plugin',
  '@cloudflare/next-on-pages',
]

function platformOf(cwd: string, { dependencies }: Manifest): Platform | undefined {
  if (wranglerFile(cwd) || FOR_CLOUDFLARE.some((name) => dependencies[name])) return 'cloudflare'
  const isOnVercel =
    [...VERCEL_FILES, '.vercel'].some((name) => has(cwd, name)) ||
    ['@sveltejs/adapter-vercel', 'next', 'hono'].some((name) => dependencies[name])
  return isOnVercel ? 'vercel' : undefined
}

function frameworkOf(cwd: string, { dependencies }: Manifest): VercelFramework {
  if (dependencies.next) return 'next'
  if (dependencies['@sveltejs/adapter-vercel'] ?? dependencies['@sveltejs/adapter-auto'])
    return 'svelte'
  if (dependencies.hono) return 'hono'
  throw new CannotWire(
    'On Vercel, init sets up Next.js, SvelteKit and Hono.',
    anyRouteSteps(extensionFor(cwd)),
  )
}

/** @throws CannotWire */
export async function makePlan(
  cli: Cli,
  given: Platform | undefined,
  wakeUps: boolean,
): Promise<Plan> {
  const { cwd } = cli.io
  const manifest = await manifestOf(cwd)
  const platform = given ?? platformOf(cwd, manifest)
  if (!platform) {
    const isPackage = has(cwd, 'package.json')
    const fix = isPackage
      ? "There is no wrangler config or vercel.json, and package.json names no framework that init knows. Run init in the app's own folder"
      : 'Run init in the folder that has its wrangler config or package.json'
    throw new CannotWire(
      `Nothing here shows where this project is deployed. ${fix}, or pass --platform.`,
      isPackage ? ownWorkerSteps : [],
    )
  }
  const onWorkers = platform === 'cloudflare'
  const name = cli.flags.queue && (await cli.queue()).name
  const plan = await (onWorkers
    ? planCloudflare(cwd, manifest, wakeUps)
    : planVercel(cwd, frameworkOf(cwd, manifest), { name, wakeUps, manifest }))
  // Only files count: the dev server will not have this shell's variables.
  const settings = await loadSettings({ ...cli.io, env: {} }, {})
  if (name && !plan.variables.TICKWORK_NAME) {
    plan.variables.TICKWORK_NAME = name
    plan.steps.push(`Set TICKWORK_NAME=${cli.flags.queue} in the deployment too.`)
  }
  await planLocalSettings(cwd, localEnvFile(cwd, onWorkers), settings, plan)
  // A Worker in a folder of the app has the app's packages.
  const isInstalled = manifest.dependencies.tickwork ?? has(cwd, '../node_modules/tickwork')
  if (!isInstalled) plan.steps.unshift('Install the package: npm install tickwork')
  return plan
}
