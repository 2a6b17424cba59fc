// The steps that init prints for a project that it leaves as it is. docs/reference/frameworks.md has the same.
import { vercelTasks } from './templates.ts'

const code = (text: string) => `\n\n${text.trimEnd().replace(/^(?=.)/gm, '     ')}\n`

const INSTALL = 'Install the package: npm install tickwork'

const OWN_WORKER_CONFIG = '{ "name": "jobs", "compatibility_date": "2026-08-04" }'
const ADD_BY_NAME = `import { createQueue } from 'tickwork'

const redis = { url: env.UPSTASH_REDIS_REST_URL, token: env.UPSTASH_REDIS_REST_TOKEN }
await createQueue({ redis }).add('greet', { name: 'Ada' })`

/** It works beside any app, since the app then needs no entry point, route or cron. */
export const ownWorkerSteps = [
  'Install the packages: npm install tickwork, and npm install --save-dev wrangler',
  `Give the jobs a Worker of their own. Make a folder "jobs", with this as its wrangler.jsonc:${code(OWN_WORKER_CONFIG)}`,
  'In that folder, run "npx tickwork init" and follow its steps.',
  `Give the app the same two Redis variables, and add jobs by name. They start at that Worker's next tick:${code(ADD_BY_NAME)}`,
]

export function routeSteps(extension: string, mount: string): string[] {
  const tasks = vercelTasks({ extension, name: 'tickwork', trailingSlash: false })
  return [
    INSTALL,
    `Save this as tasks.${extension}, among the server's code:${code(tasks)}`,
    `Import { handlers } from it, and pass it every request for /tickwork and below:${code(mount)}`,
    'In vercel.json, add {"path":"/tickwork/dispatch","schedule":"* * * * *"} to crons.',
    'Start Redis, the ticks and the app: npx tickwork dev -- npm run dev',
  ]
}

export const anyRouteSteps = (extension: string) =>
  routeSteps(extension, 'return handlers.fetch(request)')
