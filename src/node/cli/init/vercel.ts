import { posix } from 'node:path'
import { DEFAULT_NAME } from '../../../platforms/vercel-environment.ts'
import { appOrigin } from '../app-address.ts'
import { anyRouteSteps, routeSteps } from './by-hand.ts'
import { readExact } from './config-file.ts'
import { findHonoApp, mountLine } from './hono-app.ts'
import { CannotWire, importPath, type Plan, tasksPath } from './plan.ts'
import { extensionFor, has, type Manifest } from './project.ts'
import { readBaseName, readRouting } from './project-code.ts'
import { routeFiles } from './route-files.ts'
import { nextRoute, svelteRoute, type VercelSetUp, vercelTasks } from './templates.ts'
import { planVercelConfig } from './vercel-config.ts'
import { HOW_TO_ADD_WAKE_UPS, planConsumer } from './vercel-wake-ups.ts'

export type VercelFramework = keyof typeof DEV_SERVERS

const DEV_SERVERS = { next: 'next dev', svelte: 'vite dev', hono: 'vercel dev' }
const EXPORTS_HANDLERS = /\bhandlers = vercel\b/

const SET_VARIABLES =
  'set UPSTASH_REDIS_REST_URL, UPSTASH_REDIS_REST_TOKEN, TICKWORK_SECRET and CRON_SECRET on Vercel'

/** Once a project has a function in `api/`, Vercel sends none of `/api` to its framework. */
async function servesApi(cwd: string, framework: VercelFramework): Promise<boolean> {
  if (framework === 'next' || has(cwd, 'api')) return false
  if (framework === 'svelte') return has(cwd, 'src/routes/api')
  const app = await findHonoApp(cwd)
  return /["'`]\/api\b/.test((app && (await readExact(cwd, app.path))) ?? '')
}

function planRoute(
  cwd: string,
  framework: 'next' | 'svelte',
  setUp: VercelSetUp,
  plan: Plan,
): string {
  const { folder, route } = routeFiles(cwd, framework, setUp.extension)
  const tasks = tasksPath(cwd, folder, setUp.extension, EXPORTS_HANDLERS)
  const template = framework === 'next' ? nextRoute : svelteRoute
  plan.create.push(
    { path: tasks, text: vercelTasks(setUp) },
    { path: route, text: template(importPath(route, tasks)) },
  )
  return tasks
}

async function planHono(cwd: string, setUp: VercelSetUp, plan: Plan): Promise<string> {
  plan.byHand = routeSteps(setUp.extension, mountLine('app'))
  const app = await findHonoApp(cwd)
  if (!app) throw new CannotWire('init found no Hono app that it can safely edit.', plan.byHand)
  const tasks = tasksPath(cwd, posix.dirname(app.path), setUp.extension, EXPORTS_HANDLERS)
  plan.create.push({ path: tasks, text: vercelTasks(setUp) })
  // Vercel runs these files unbundled, where an import needs its extension.
  const text = app.mounting(`${importPath(app.path, tasks)}.js`)
  if (text) plan.changes.push({ path: app.path, text, what: 'it mounts /tickwork' })
  return tasks
}

export async function planVercel(
  cwd: string,
  framework: VercelFramework,
  given: { name: string | undefined; wakeUps: boolean; manifest: Manifest },
): Promise<Plan> {
  const { name = DEFAULT_NAME, wakeUps, manifest } = given
  const { base: basePath, path, slashFrom, unread } = await readRouting(cwd)
  const extension = extensionFor(cwd)
  const devServer = DEV_SERVERS[framework]
  const origin = await appOrigin(cwd, devServer.split(' '))
  const dispatch = `${path}/dispatch${slashFrom ? '/' : ''}`
  const plan: Plan = {
    create: [],
    extend: [],
    changes: [],
    byHand: anyRouteSteps(extension),
    steps: [],
    // With it, each worker is a request of its own, and so runs the code as last saved.
    variables: { TICKWORK_URL: origin + (basePath && path), TICKWORK_LOG_FORMAT: 'pretty' },
    devServer,
    toDeploy: `${SET_VARIABLES}. Its Hobby plan refuses a cron that runs more than daily: make the schedule daily, and call ${dispatch} from elsewhere`,
  }
  const setUp = {
    extension,
    name,
    wakes: wakeUps && !(await servesApi(cwd, framework)),
    trailingSlash: slashFrom === 'vercel',
    ...(framework === 'svelte' && { basePath }),
  }
  const tasks = await (framework === 'hono'
    ? planHono(cwd, setUp, plan)
    : planRoute(cwd, framework, setUp, plan))
  // A tasks file that is kept decides for itself. "next dev" sets no VERCEL_ENV to go by.
  const base = has(cwd, tasks) ? await readBaseName(cwd) : name
  if (base) plan.variables.TICKWORK_NAME = `${base}-development`
  const kept = await readExact(cwd, tasks)
  const nextRoute = framework === 'next' ? routeFiles(cwd, framework, extension).route : undefined
  const consumer =
    kept === undefined && setUp.wakes
      ? planConsumer({ extension, tasks, dispatch, nextRoute }, manifest, plan)
      : undefined
  // Every plan takes a daily cron, and with wake-ups that is enough.
  const wakes = consumer !== undefined || /\bwake\b/.test(kept ?? '')
  const cron = { path: dispatch, schedule: wakes ? '0 0 * * *' : '* * * * *' }
  await planVercelConfig(cwd, { cron, consumer }, plan)
  if (wakes) {
    plan.toDeploy = `${SET_VARIABLES}, and then run "tickwork doctor --app <its address>", whose tick starts automatic schedules. On Pro, have the cron fire each minute, so that it soon makes up for a lost wake-up`
  } else if (wakeUps) plan.steps.push(HOW_TO_ADD_WAKE_UPS)
  if (unread.length > 0) {
    plan.steps.push(
      `next.config works out ${unread.join(' and ')} in code, which init does not run. Check that the cron's path starts with the base path, and ends in a slash if trailingSlash is on.`,
    )
  }
  return plan
}
