// The user's entry point stays as it is. A new one wraps it.
import { posix } from 'node:path'
import { ownWorkerSteps } from './by-hand.ts'
import { parseConfig, readExact, setJson } from './config-file.ts'
import { CannotWire, importPath, type Plan, tasksPath } from './plan.ts'
import { extensionFor, has, type Manifest, wranglerFile } from './project.ts'
import { readRouting } from './project-code.ts'
import { routeFiles } from './route-files.ts'
import { planSvelteAdapter } from './svelte-adapter.ts'
import { devRoute, workerEntry, workerTasks } from './templates.ts'
import { readWorkerApp, type WorkerApp } from './worker-app.ts'
import { ALARM_CLASS, HOW_TO_ADD_ALARMS, planAlarms } from './wrangler-alarms.ts'
import {
  EVERY_MINUTE,
  hasCron,
  planCrons,
  planMain,
  type WranglerFile,
  warningsFor,
} from './wrangler-config.ts'
import { scopesOf } from './wrangler-edits.ts'

const EXPORTS_QUEUE = /\bqueue = createQueue\b/
const SET_SECRETS =
  'set UPSTASH_REDIS_REST_URL, UPSTASH_REDIS_REST_TOKEN and TICKWORK_SECRET with "wrangler secret put"'
const TO_DEPLOY = `${SET_SECRETS}. On the paid plan, set TICKWORK_PLAN=paid`
const GUARD_VERSIONS =
  'If you use Version URLs, give the Worker a version_metadata binding, so that a branch never runs the jobs of production.'
const TO_DEPLOY_WITHOUT_ALARMS = [
  SET_SECRETS,
  'On the paid plan, set TICKWORK_PLAN=paid, or delayed jobs wait for the next minute',
  "A tick runs 5 jobs that fetch at once; for 25, or 100 on the paid plan, set TICKWORK_URL to the Worker's address and add the global_fetch_strictly_public flag",
].join('.\n   ')

/** Returns the path of the new entry point. */
async function planFiles(
  cwd: string,
  { kind, main, code }: WorkerApp,
  { config }: WranglerFile,
  plan: Plan,
  hasAlarms: boolean,
) {
  const extension = /\.tsx?$/.test(main ?? '') ? 'ts' : extensionFor(cwd)
  const framework = kind === 'next' || kind === 'svelte' ? kind : undefined
  const files = framework && routeFiles(cwd, framework, extension)
  // A build's output folder would lose the new files at the next build.
  const folder = kind === 'source' && main ? posix.dirname(main) : 'src'
  const tasks = tasksPath(cwd, files?.folder ?? folder, extension, EXPORTS_QUEUE)
  const entry = posix.join(files ? '.' : folder, `tickwork-entry.${extension}`)
  const { base, path } = await readRouting(cwd)
  // A trigger that the app already had must go on reaching it.
  const isShared =
    scopesOf(config).some(([, scope]) => hasCron(scope)) && (!code || /\bscheduled\b/.test(code))
  const text = workerEntry({
    tasksModule: importPath(entry, tasks),
    app: kind === 'package' ? main : main && importPath(entry, main),
    isBuilt: kind !== 'package' && !code,
    cron: isShared ? 'shared' : EVERY_MINUTE,
    path: base ? path : undefined,
    hasAlarms,
  })
  plan.create.push({ path: tasks, text: workerTasks(extension) }, { path: entry, text })
  if (framework && files) {
    // Next.js takes its base path off a request, and SvelteKit does not.
    const options = base && framework === 'svelte' ? `, path: '${path}'` : ''
    plan.create.push({
      path: files.route,
      text: devRoute(framework, extension, importPath(files.route, tasks), options),
    })
  }
  return entry
}

/** A script such as SvelteKit's `preview` names the old entry point, and so would go round ours. */
async function planScripts(
  cwd: string,
  { scripts }: Manifest,
  main: string,
  entry: string,
  plan: Plan,
) {
  const original = (await readExact(cwd, 'package.json')) ?? ''
  let text = original
  for (const [name, script] of Object.entries(scripts)) {
    const edited = script.replace(/\bwrangler (dev|deploy|versions upload)\b[^&|;]*/g, (command) =>
      command.replace(/\S+/g, (word) => (posix.normalize(word) === main ? entry : word)),
    )
    if (edited !== script) text = setJson(text, ['scripts', name], edited)
  }
  if (text !== original)
    plan.changes.push({ path: 'package.json', text, what: `scripts give wrangler ${entry}` })
}

export async function planCloudflare(
  cwd: string,
  manifest: Manifest,
  wakeUps: boolean,
): Promise<Plan> {
  const name = wranglerFile(cwd)
  if (!name) {
    throw new CannotWire(
      "There is no wrangler.jsonc or wrangler.toml here. Run init in the Worker's folder.",
      ownWorkerSteps,
    )
  }
  const text = (await readExact(cwd, name)) ?? ''
  const file = { name, text, config: parseConfig(name, text) }
  const app = await readWorkerApp(cwd, file.config, manifest)
  const plan: Plan = {
    create: [],
    extend: [],
    changes: [],
    byHand: ownWorkerSteps,
    steps: warningsFor(file),
    variables: { TICKWORK_LOG_FORMAT: 'pretty' },
    devServer: app.devServer,
    toDeploy: TO_DEPLOY,
  }
  const scheduled = planCrons(file, plan)
  const isSetUp = app.code.includes('tickwork/cloudflare')
  const declared = wakeUps && !isSetUp ? planAlarms({ ...file, text: scheduled }, plan) : undefined
  if (declared === undefined && !app.code.includes(ALARM_CLASS)) {
    plan.toDeploy = TO_DEPLOY_WITHOUT_ALARMS
    if (wakeUps) plan.steps.push(HOW_TO_ADD_ALARMS)
    if (!file.config.version_metadata) plan.steps.push(GUARD_VERSIONS)
  }
  if (isSetUp) return plan

  const entry = await planFiles(cwd, app, file, plan, declared !== undefined)
  // The adapter first: were init to stop between the two, a build would delete the entry point.
  if (app.kind === 'svelte') await planSvelteAdapter(cwd, name, file.config, plan)
  const also = declared && `, which has the Durable Object class ${ALARM_CLASS}`
  planMain({ ...file, text: declared ?? scheduled }, entry, plan, also)
  if (app.main) await planScripts(cwd, manifest, app.main, entry, plan)
  if (has(cwd, 'worker-configuration.d.ts')) {
    plan.steps.push("Bring the Worker's types up to date: npx wrangler types")
  }
  return plan
}
