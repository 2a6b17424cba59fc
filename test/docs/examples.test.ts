// Every TypeScript block in the documentation must compile and run. A page's blocks run in order
// on one Redis, and a block that begins with a comment such as `// src/tasks.ts` is that file.
import { spawnSync } from 'node:child_process'
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { setTimeout as pause } from 'node:timers/promises'
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest'
import { startBackend } from '../support/backend.ts'
import { ROOT } from '../support/machine.ts'
import { declared } from './example-vitest.ts'
import { pages } from './pages.ts'

const queues = vi.hoisted(() => [])

vi.mock('cloudflare:workers', () => ({ env: process.env, exports: {}, waitUntil() {} }))
vi.mock('../../src/index.ts', async (importOriginal) => {
  const tickwork = await importOriginal()
  function createQueue(options) {
    queues.push(tickwork.createQueue(options))
    return queues.at(-1)
  }
  return { ...tickwork, createQueue }
})

/** Inside the repository, so that examples find its packages. */
let directory
let backend

function write(path, text) {
  mkdirSync(dirname(join(directory, path)), { recursive: true })
  writeFileSync(join(directory, path), text)
}

function writeExamples() {
  const standIn = JSON.stringify(join(import.meta.dirname, 'example-vitest.ts'))
  for (const { path, examples } of pages) {
    for (const { file, code, line } of examples) {
      // The padding makes an error's line number that of the page.
      const module = `${'\n'.repeat(line)}${code}\nexport {}\n`
      write(join('check', path, file), module)
      write(join('run', path, file), module.replace("from 'vitest'", `from ${standIn}`))
    }
  }
  const config = (include) => ({
    extends: join(ROOT, 'tsconfig.json'),
    compilerOptions: { module: 'Preserve', moduleResolution: 'Bundler' },
    include,
  })
  write('check/tsconfig.json', JSON.stringify(config(['.', join(ROOT, 'src/**/*.d.ts')])))
  write('run/tsconfig.json', JSON.stringify(config(['.'])))
}

/** Plays the cron for as long as `work` is under way, in case it waits for a job. */
async function withTicks(work) {
  const done = new AbortController()
  const { signal } = done
  const tick = async () => {
    while (await pause(50, true, { signal }).catch(() => false))
      await Promise.allSettled(queues.map((queue) => queue.dispatch({ signal })))
  }
  const ticking = tick()
  try {
    await work()
  } finally {
    done.abort()
    await ticking
  }
}

beforeAll(async () => {
  mkdirSync(join(ROOT, '.cache'), { recursive: true })
  directory = mkdtempSync(join(ROOT, '.cache/examples-'))
  writeExamples()

  backend = await startBackend()
  vi.stubEnv('UPSTASH_REDIS_REST_URL', backend.redis.url)
  vi.stubEnv('UPSTASH_REDIS_REST_TOKEN', backend.redis.token)
  vi.stubEnv('TICKWORK_SECRET', 'a-secret-for-the-examples-0123456789')
  vi.stubEnv('TICKWORK_LOG_LEVEL', 'silent')
  vi.spyOn(console, 'log').mockImplementation(() => {})
  // Only requests to the test's own gateway leave the process.
  const { fetch } = globalThis
  vi.stubGlobal('fetch', async (input, init) => {
    const { origin } = new URL(input.url ?? input)
    return origin === new URL(backend.redis.url).origin ? fetch(input, init) : Response.json({})
  })
})

afterAll(async () => {
  vi.unstubAllGlobals()
  vi.unstubAllEnvs()
  rmSync(directory, { recursive: true })
  await backend.close()
})

test('the examples type-check', () => {
  const { status, stdout, stderr } = spawnSync(join(ROOT, 'node_modules/.bin/tsc'), {
    cwd: join(directory, 'check'),
    encoding: 'utf8',
  })
  expect({ status, output: stdout + stderr }).toEqual({ status: 0, output: '' })
})

describe.each(pages.filter(({ examples }) => examples.length > 0))(
  '$path',
  ({ path, examples }) => {
    beforeAll(async () => {
      queues.length = 0
      await backend.client.flushall()
    })

    test.each(examples)('the example at line $line runs', async ({ file }) => {
      const running = withTicks(async () => {
        await import(join(directory, 'run', path, file))
        for (const body of declared.splice(0)) await body()
      })
      await expect(running).resolves.toBeUndefined()
    })
  },
)
