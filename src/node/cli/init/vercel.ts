import { posix } from 'node:path'
import { parseConfig, readExact, setJson } from './config-file.ts'
import { importPath, type Plan, tasksPath } from './plan.ts'
import { has } from './project.ts'
import { nextRoute, vercelTasks } from './templates.ts'

const CRON = { path: '/tickwork/dispatch', schedule: '* * * * *' }
const EXPORTS_HANDLERS = /\bhandlers = vercel\b/

async function planCron(cwd: string, plan: Plan): Promise<void> {
  // Vercel refuses a project that has both kinds of config.
  if (has(cwd, 'vercel.ts') && !has(cwd, 'vercel.json')) {
    plan.steps.push(`In vercel.ts, add ${JSON.stringify(CRON)} to crons.`)
    return
  }
  const text = (await readExact(cwd, 'vercel.json')) ?? '{}\n'
  if (parseConfig('vercel.json', text).crons?.some(({ path }) => path?.startsWith(CRON.path)))
    return
  plan.extend.push({
    path: 'vercel.json',
    text: setJson(text, ['crons', -1], CRON),
    what: 'the cron',
  })
}

function planNext(cwd: string, extension: string, plan: Plan): void {
  // Next.js ignores src/ when the root has either router.
  const isInRoot = has(cwd, 'app') || has(cwd, 'pages')
  const root = !isInRoot && has(cwd, 'src') ? 'src' : '.'
  const tasks = tasksPath(cwd, posix.join(root, 'lib'), extension, EXPORTS_HANDLERS)
  const route = posix.join(root, `app/tickwork/[[...path]]/route.${extension}`)
  plan.create.push(
    { path: tasks, text: vercelTasks(extension) },
    { path: route, text: nextRoute(importPath(route, tasks)) },
  )
}

function planHono(cwd: string, extension: string, plan: Plan): void {
  const tasks = tasksPath(cwd, has(cwd, 'src') ? 'src' : '.', extension, EXPORTS_HANDLERS)
  plan.create.push({ path: tasks, text: vercelTasks(extension) })
  plan.steps.push(
    `In your Hono app, import { handlers } from ${tasks} and add: app.all('/tickwork/*', (c) => handlers.fetch(c.req.raw))`,
  )
}

export async function planVercel(cwd: string, framework: 'next' | 'hono'): Promise<Plan> {
  const plan: Plan = {
    create: [],
    extend: [],
    steps: [],
    // With it, each worker is a request of its own, and so runs the code as last saved.
    variables: { TICKWORK_URL: 'http://localhost:3000' },
    devServer: framework === 'next' ? 'next dev' : 'vercel dev',
    toDeploy:
      'set UPSTASH_REDIS_REST_URL, UPSTASH_REDIS_REST_TOKEN, TICKWORK_SECRET and CRON_SECRET on Vercel. Its Hobby plan refuses a cron that runs more than daily: make the schedule daily, and call /tickwork/dispatch from elsewhere',
  }
  const planFiles = framework === 'next' ? planNext : planHono
  planFiles(cwd, has(cwd, 'tsconfig.json') ? 'ts' : 'js', plan)
  await planCron(cwd, plan)
  return plan
}
