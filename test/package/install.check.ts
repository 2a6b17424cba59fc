import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { startStack } from '../../src/node/dev/stack.ts'
import { readPage } from '../docs/pages.ts'
import { ROOT } from '../support/machine.ts'
import { sh } from './shell.ts'

const scratch = mkdtempSync(join(tmpdir(), 'tickwork-package-'))
let tarball: string

beforeAll(async () => {
  const packed = await sh(ROOT, ['npm', 'pack', '--pack-destination', scratch])
  tarball = join(scratch, packed.trim().split('\n').at(-1) ?? '')
})
afterAll(() => rmSync(scratch, { recursive: true, force: true }))

test('publint finds nothing', async () => {
  expect(await sh(ROOT, ['publint', 'run', tarball, '--strict'])).toContain('All good')
})

test('it has llms.txt, and every page that this lists', async () => {
  const files = (await sh(ROOT, ['tar', '-tzf', tarball])).split('\n')
  const wanted = ['llms.txt', ...readPage('llms.txt').relativeLinks]
  expect(wanted.filter((path) => !files.includes(`package/${path}`))).toEqual([])
})

test('the types resolve wherever ES modules do', async () => {
  const report = await sh(ROOT, ['attw', tarball, '--profile', 'esm-only', '--no-definitely-typed'])
  expect(report).toContain('tickwork/cloudflare')
})

const APP = `
import { createQueue, task } from 'tickwork'
import { watchJob } from 'tickwork/client'
import { dashboard } from 'tickwork/http'
import { createTestQueue } from 'tickwork/testing'
import { vercel } from 'tickwork/vercel'

const double = task({ name: 'double', run: (n: number) => n * 2 })
const queue = createQueue({ tasks: [double], logger: { level: 'silent' } })
const job = await queue.add(double, 21, { key: 'first' })
await queue.work()
const result: number = await job.result()
const page = await vercel(queue, { dashboard }).GET(new Request('http://localhost/tickwork/health'))
console.log(result, page.status, typeof createTestQueue, typeof watchJob)
`

const TASKS = `
import { task } from 'tickwork'

export const stop = task({ name: 'stop', run: (): boolean => process.kill(process.pid, 'SIGTERM') })
`

test.each([
  ['npm pack', () => tarball],
  ['a git URL', () => `git+${pathToFileURL(ROOT)}`],
])(
  'installed from %s, it type-checks and runs a job and the command line',
  async (name, source) => {
    const cwd = join(scratch, name)
    mkdirSync(cwd)
    writeFileSync(join(cwd, 'package.json'), '{ "private": true }')
    writeFileSync(join(cwd, 'app.mts'), APP)
    writeFileSync(join(cwd, 'tasks.ts'), TASKS)
    await sh(cwd, ['npm', 'install', '--no-audit', '--no-fund', '--prefer-offline', source()])
    await sh(cwd, [
      'tsc',
      '--noEmit',
      '--strict',
      '--skipLibCheck',
      '--module',
      'nodenext',
      'app.mts',
    ])

    const stack = await startStack()
    onTestFinished(stack.close)
    const env = { UPSTASH_REDIS_REST_URL: stack.url, UPSTASH_REDIS_REST_TOKEN: stack.token }
    const tickwork = (...args: string[]) =>
      sh(cwd, [join(cwd, 'node_modules/.bin/tickwork'), ...args], env)
    expect(await sh(cwd, ['node', 'app.mts'], { ...env, NO_COLOR: '1' })).toBe(
      '42 200 function function\n',
    )
    expect(JSON.parse(await tickwork('get', 'first', '--json'))).toMatchObject({ result: 42 })
    await tickwork('add', 'stop', '--key', 'second')
    await tickwork('worker', '--tasks', 'tasks.ts')
    expect(await tickwork('get', 'second')).toContain('completed')
  },
)
