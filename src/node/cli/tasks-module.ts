import { existsSync } from 'node:fs'
import { resolve } from 'node:path'
import { createQueueWith } from '../../create-queue.ts'
import { Engine } from '../../engine/engine.ts'
import { refuse } from '../../support/check.ts'
import { isDefinition } from '../../tasks/task.ts'
import type { Queue } from '../../types/queue.ts'
import type { Cli } from './cli.ts'
import { messageOf, UsageError } from './failure.ts'

export interface TasksModule {
  queue: Queue
  /** The module's tasks and the built-in ones, unless it exports a queue, which is taken to know them all. */
  only: string[] | undefined
}

async function importModule(path: string): Promise<object> {
  const { createJiti } = await import('jiti')
  // It needs an optional peer. Without that, a module which imports it fails with the peer's name.
  const queues = await import('../../platforms/vercel-queues.ts').catch(() => undefined)
  const jiti = createJiti(path, {
    tsconfigPaths: true,
    interopDefault: false,
    fsCache: false,
    jsx: true,
    // The module then loads even where the package is not installed, and has this version.
    virtualModules: {
      // It throws wherever a framework has not said that this is the server.
      'server-only': {},
      tickwork: await import('../../index.ts'),
      'tickwork/http': await import('../../http/index.ts'),
      'tickwork/vercel': await import('../../platforms/vercel.ts'),
      ...(queues && { 'tickwork/vercel-queues': queues }),
    },
  })
  return jiti.import(path)
}

function isQueue(value: unknown): value is Queue {
  try {
    return Engine.of(value as Queue) !== undefined
  } catch {
    return false
  }
}

/** Each export, and what is directly inside a list or a plain object of them. */
function exportsOf(module: object): unknown[] {
  const values = Object.values(module).flatMap((value) => {
    const isGroup = typeof value === 'object' && value && !isQueue(value) && !isDefinition(value)
    return isGroup ? Object.values(value).flat() : [value]
  })
  return [...new Set(values)]
}

/** Loads a TypeScript or JavaScript module that exports a queue, or tasks. */
async function loadModule(cli: Cli, name: string): Promise<TasksModule> {
  const path = resolve(cli.io.cwd, name)
  if (!existsSync(path)) throw new UsageError(`--tasks: ${name} does not exist. Check the path.`)
  // The module reads its own variables, and its queue reads ours, from the environment.
  const { env } = await cli.settings()
  Object.assign(cli.io.env, env)
  const module = await importModule(path).catch((error) => {
    const cause = messageOf(error).replace(/\s*\n\s*/g, ' ')
    throw new UsageError(`--tasks: ${name} could not be loaded in Node: ${cause}`)
  })

  const values = exportsOf(module)
  const queues = values.filter(isQueue)
  if (queues.length === 0) {
    const tasks = values.filter(isDefinition)
    if (tasks.length === 0) {
      throw new UsageError(`--tasks: ${name} exports no queue and no task. Export one of them.`)
    }
    const queue = createQueueWith({ tasks }, { env })
    return { queue, only: [...Engine.of(queue).tasks.byName.keys()] }
  }

  const matching = queues.filter((queue) => queue.name === (cli.flags.queue ?? queue.name))
  const [queue] = matching
  if (!queue || matching.length > 1) {
    const names = queues.map((it) => `"${it.name}"`).join(' and ')
    throw new UsageError(`--queue must name one queue that ${name} exports. It has ${names}.`)
  }
  if (Engine.of(queue).options.redis && (cli.flags.url ?? cli.flags.token)) {
    cli.warn(`${name} gives its queue a Redis in code, which wins over --url and --token.`)
  }
  return { queue, only: undefined }
}

/** For a command that operates the queue. */
export async function loadTasks(cli: Cli, name: string): Promise<Queue> {
  return cli.asTool((await loadModule(cli, name)).queue)
}

/** For a command that runs the jobs, and so speaks for their code. */
export async function loadDeployment(cli: Cli, name: string): Promise<TasksModule> {
  const module = await loadModule(cli, name)
  Engine.of(module.queue).serve(undefined)
  return module
}

/** With the tasks at hand, a misspelt name need not become a job that nothing will run. */
export function checkKnown(queue: Queue, task: unknown): void {
  const { byName, fallback } = Engine.of(queue).tasks
  if (fallback || byName.has(task as string)) return
  refuse('task', `one of ${[...byName.keys()].join(', ')}`, task)
}
