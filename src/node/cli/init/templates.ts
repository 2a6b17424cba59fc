// The files that init writes.

function tasks(extension: string, name = ''): string {
  return `export const greet = task({
  name: 'greet',
  // To validate the arguments, add \`args\` with a schema from zod, valibot or the like.
  async run({ name }${extension === 'ts' ? ': { name: string }' : ''}, ctx) {
    ctx.log.info('greeting')
    return \`Hello, \${name}!\`
  },
})

// From any handler: await queue.add(greet, { name: 'Ada' })${name && '\n// queueName gives production, previews and development a queue each.'}
export const queue = createQueue({ ${name}tasks: [greet] })
`
}

export const workerTasks = (extension: string) => `import { createQueue, task } from 'tickwork'

${tasks(extension)}`

export interface VercelSetUp {
  extension: string
  /** Production's queue. */
  name: string
  /** Only Next.js's own setting is found at run time. */
  trailingSlash: boolean
  basePath?: string
  /** Whether Vercel Queues starts delayed jobs. */
  wakes?: boolean
}

export const vercelTasks = ({
  extension,
  name,
  trailingSlash,
  basePath,
  wakes,
}: VercelSetUp) => `import { createQueue, task } from 'tickwork'
import { dashboard } from 'tickwork/http'
import { queueName, vercel } from 'tickwork/vercel'
${wakes ? "import { wake } from 'tickwork/vercel-queues'\n" : ''}
${tasks(extension, `name: queueName('${name}'), `)}
// This stays beside the queue, so that a job added by any code that imports it starts at once.
export const handlers = vercel(queue, { dashboard${wakes ? ', wake' : ''}${basePath ? `, basePath: '${basePath}'` : ''}${trailingSlash ? ', trailingSlash: true' : ''} })
`

export const nextRoute = (tasksModule: string) => `import { handlers } from '${tasksModule}'

export const { GET, POST, PUT, DELETE } = handlers
export const maxDuration = 300
`

export const nextWakeRoute = (
  tasksModule: string,
) => `// Vercel Queues calls this when a job falls due.
import { handleWakeUps } from 'tickwork/vercel-queues'
import { queue } from '${tasksModule}'

export const POST = handleWakeUps(queue)
export const maxDuration = 300
`

export const wakeRelay = (dispatch: string) => `// Vercel Queues calls this when a job falls due.
import { relayWakeUps } from 'tickwork/vercel-queues'

export const POST = relayWakeUps('${dispatch}')
`

export const svelteRoute = (tasksModule: string) => `import { handlers } from '${tasksModule}'

export const { GET, POST, PUT, DELETE } = handlers
// For pages of other origins that watch a job.
export const OPTIONS = handlers.fetch
export const trailingSlash = 'ignore'
`

/** For a dev server that runs in Node, and so never loads the Worker's entry point. */
export function devRoute(
  framework: 'next' | 'svelte',
  extension: string,
  tasksModule: string,
  options: string,
): string {
  const typed = (type: string) => (extension === 'ts' ? `: ${type}` : '')
  const [isDev, parameter] =
    framework === 'next'
      ? ["process.env.NODE_ENV === 'development'", `request${typed('Request')}`]
      : ['import.meta.env.DEV', `{ request }${typed('{ request: Request }')}`]
  return `// Only for the dev server. Once the app is built, tickwork-entry serves these addresses.
import { createHandler, dashboard } from 'tickwork/http'
import { queue } from '${tasksModule}'

const serve = ${isDev} && createHandler(queue, { dashboard${options} })
const handle = (${parameter}) =>
  serve ? serve(request) : new Response('Not found', { status: 404 })

export { handle as GET, handle as POST, handle as PUT, handle as DELETE }
`
}

export interface EntrySetUp {
  tasksModule: string
  /** The module that `main` named, if any. */
  app: string | undefined
  /** Whether the build makes that module, so that a type check may not find it. */
  isBuilt: boolean
  cron: string
  /** The routes' path, if it is not the usual one. */
  path?: string | undefined
  hasAlarms: boolean
}

export function workerEntry({
  tasksModule,
  app,
  isBuilt,
  cron,
  path,
  hasAlarms,
}: EntrySetUp): string {
  const unchecked = isBuilt ? ['// @ts-ignore The build makes this file.'] : []
  const options = [app && 'app', 'dashboard', app && `cron: '${cron}'`, path && `path: '${path}'`]
  const lines = [
    "import { cloudflare } from 'tickwork/cloudflare'",
    "import { dashboard } from 'tickwork/http'",
    ...(app ? [...unchecked, `import app from '${app}'`] : []),
    `import { queue } from '${tasksModule}'`,
    '',
    ...(app ? [...unchecked, `export * from '${app}'`, ''] : []),
    ...(hasAlarms
      ? [
          '// Its alarms start jobs on time.',
          "export { TickworkAlarm } from 'tickwork/cloudflare'",
          '',
        ]
      : []),
    `// Serves ${path ?? '/tickwork'} and ticks on the cron.${app ? ' All else goes to the app.' : ''}`,
    `export default cloudflare(queue, { ${options.filter(Boolean).join(', ')} })`,
  ]
  return `${lines.join('\n')}\n`
}
