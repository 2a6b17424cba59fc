import { expect, test } from 'vitest'
import { task } from '../../src/index.ts'
import { answers } from '../support/faults.ts'
import { fixture, folder, startProcess, useCli } from './setup.ts'

const { tickwork, launch, app, backend, env } = useCli()

const TASKS = ['worker', '--tasks', fixture('tasks.ts')]
const quiet = { env: { TICKWORK_LOG_LEVEL: 'silent' } }

test("a module's tasks run, and the application's other tasks and schedules are left alone", async () => {
  const queue = app({ tasks: [task({ name: 'nightly', cron: '@yearly', run() {} })] })
  await queue.dispatch()
  const other = await queue.add('mail')
  const worker = launch(TASKS, quiet)
  expect(await (await queue.add('double', { n: 21 })).result()).toBe(42)
  expect(await (await queue.add('trace', { message: 'hi' })).result()).toMatchObject({
    message: 'hi',
  })
  const refused = await queue.add('double', { n: -1 })
  await expect(refused.result()).rejects.toThrow('negative')
  expect((await worker.stop()).code).toBe(0)

  expect((await refused.status())?.attempt).toBe(1)
  expect((await other.status())?.state).toBe('queued')
  expect((await queue.snapshot()).schedules).toMatchObject([{ key: 'nightly' }])
})

test('it outlasts an outage at its start, and one later', async () => {
  const queue = app()
  const first = await queue.add('double', { n: 1 })
  const when = ({ command }: { command: unknown }) =>
    Array.isArray(command) && command.includes('tick')
  backend().faults.respond(...answers.badGateway, { when, times: 3 })
  const worker = launch(TASKS, quiet)
  expect(await first.result()).toBe(2)

  backend().faults.respond(...answers.badGateway, { when, times: 3 })
  backend().faults.dropStreams()
  expect(await (await queue.add('double', { n: 2 })).result()).toBe(4)
  expect((await worker.stop()).code).toBe(0)
})

test('what waiting cannot mend ends it', async () => {
  const cwd = folder({ 'none.ts': 'export const a: number = 1', 'broken.ts': "import 'absent'" })
  for (const [args, code, message] of [
    [['worker', '--tasks', 'missing.ts'], 2, 'does not exist'],
    [['worker', '--tasks', 'none.ts'], 2, 'exports no queue and no task'],
    [['worker', '--tasks', 'broken.ts'], 2, 'absent'],
    [[...TASKS, '--only', 'triple'], 2, '"triple"'],
    [[...TASKS, '--name', 'a\nb'], 2, '--name must be'],
    [[...TASKS, '--host', '127.0.0.1'], 2, '--host needs --port'],
    [[...TASKS, '--port', new URL(backend().redis.url).port], 2, 'is in use'],
    [[...TASKS, '--token', 'wrong'], 1, 'refused the token'],
  ] as const) {
    expect(await tickwork([...args], { ...quiet, cwd })).toMatchObject({
      code,
      err: expect.stringContaining(message),
    })
  }
})

test("as a process, it runs a module's queue with the project's variables, and drains on SIGTERM", async () => {
  const job = await app({ name: 'shop' }).add('until-stopped')
  const cwd = folder({ '.env': 'GREETING=hello' })
  const worker = startProcess(['worker', '--tasks', fixture('queue.ts')], { env: env(), cwd })
  await worker.until(/waiting for SIGTERM/)
  worker.child.kill('SIGTERM')
  expect((await worker.done).code).toBe(0)
  expect(await job.status()).toMatchObject({ state: 'completed', result: 'hello', attempt: 1 })
})

test('a reader that leaves early causes no error', async () => {
  await app().add('mail')
  const listing = startProcess(['list'], { env: env() })
  listing.child.stdout.destroy()
  expect(await listing.done).toMatchObject({ code: 0, err: '' })
})

test('tasks that import server-only load', async () => {
  const cwd = folder({
    'node_modules/server-only/index.js': "throw new Error('This is for the server only.')",
    'tasks.ts':
      "import 'server-only'\nimport { task } from 'tickwork'\nexport const a = task({ name: 'a', run: () => 1 })",
  })
  const job = await app().add('a')
  const { code } = await tickwork(
    ['worker', '--tasks', `${cwd}/tasks.ts`, '--until-finished'],
    quiet,
  )
  expect([code, (await job.status()).result]).toEqual([0, 1])
})
