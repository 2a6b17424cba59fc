import { expect, test } from 'vitest'
import { createRoutes } from '../../src/http/index.ts'
import { task } from '../../src/index.ts'
import { fixture, folder, startProcess, useCli } from './setup.ts'

const { tickwork, json, app, env, backend } = useCli()

async function finding(name: string) {
  const { checks } = await json(['doctor'])
  return checks.find((it: { name: string }) => it.name === name)
}

async function metrics() {
  const routes = createRoutes(app(), { secret: 's' })
  return (await routes.request('/metrics', { headers: { authorization: 'Bearer s' } })).text()
}

test('a recurring job runs once more, and a job that waits for no time says so', async () => {
  await app().add('trace', {}, { key: 'nightly', cron: '@daily' })
  const planned = (await app().get('nightly'))?.runAt
  expect((await tickwork(['run-now', 'nightly'])).out).toBe('added nightly/run-now\n')
  expect(await json(['run-now', 'nightly'])).toEqual([
    { outcome: 'duplicate', key: 'nightly/run-now' },
  ])
  expect(await tickwork(['run-now', 'nightly/run-now'])).toMatchObject({
    code: 1,
    err: expect.stringContaining('is queued'),
  })
  expect((await app().get('nightly'))?.runAt).toEqual(planned)
  expect((await tickwork(['cancel', 'nightly'])).err).toContain('and end 1 schedule')
})

test('schedules and strikes say what each strike holds up', async () => {
  await app().add('trace', { n: 1 }, { key: 'nightly', cron: '@daily' })
  await app().addMany([1, 1, 2].map((n) => ({ task: 'trace', args: { n } })))
  await app().strike({ arg: 'n', value: 1 })
  expect((await tickwork(['schedules'])).out).toContain('scheduled, but a strike will hold it')
  expect((await tickwork(['strikes'])).out).toMatch(/n == 1 +hold .* 2\n/)
})

test('an id that looks like an exponent is text to a strike', async () => {
  await app().add('trace', { id: '12e45678' })
  expect((await tickwork(['strike', '--where', 'id == 12e45678'])).out).toContain('hold 1 job')
})

test("a job's unread messages are listed", async () => {
  await app().add('trace', {}, { key: 'k' })
  await app().send('k', 'aproved', { by: 'Ada' })
  expect((await tickwork(['get', 'k'])).out).toMatch(/UNREAD .*\naproved .*Ada/)
})

test('a waiting job is updated and promoted, and one that cannot be says why', async () => {
  await app().add('trace', {}, { key: 'k', delay: '1h' })
  expect((await tickwork(['update', 'k'])).code).toBe(2)
  expect((await tickwork(['update', 'k', '{"message":"new"}', '--priority', '4'])).out).toBe(
    'updated k\n',
  )
  expect(await app().get('k')).toMatchObject({
    args: { message: 'new' },
    priority: 4,
    state: 'scheduled',
  })
  expect(await tickwork(['promote', 'k', 'none'])).toMatchObject({
    code: 1,
    out: 'promoted k\n',
    err: expect.stringContaining('no job "none"'),
  })
  await app().work()
  expect(await tickwork(['update', 'k', '--delay', '1m'])).toMatchObject({
    code: 1,
    err: expect.stringContaining('is completed'),
  })
})

test('a job added with --expires-in does not start late', async () => {
  await tickwork(['add', 'trace', '--key', 'k', '--expires-in', '1s'])
  await new Promise((resolve) => setTimeout(resolve, 1100))
  await app().work()
  expect((await tickwork(['get', 'k'])).out).toContain('cancelled (expired)')
})

test('a file replaces jobs, and one bad entry replaces none', async () => {
  await app().add('mail', 1, { key: 'a' })
  const first = '{"task":"mail","args":2,"key":"a"}\n'
  const replace = (second: string) =>
    tickwork(['replace', '-f', '-', '-y'], { stdin: first + second })
  expect(await replace('{"task":"mail"}')).toMatchObject({
    code: 2,
    err: expect.stringContaining('line 2: key is needed'),
  })
  expect((await app().get('a'))?.args).toBe(1)
  expect((await replace('{"task":"mail","key":"b"}')).out).toBe('replaced a\nadded b\n')
})

test('limits and strikes are asked about', async () => {
  const cwd = folder({
    'tasks.ts': `import { task } from 'tickwork'
      export const mail = task({ name: 'mail', rateLimit: { max: 2, per: '1h', by: 'to' }, run() {} })`,
  })
  await app().strike({ arg: 'to', value: 'b' })
  const { out } = await tickwork(['buckets', 'mail', '{"to":"a"}', '--tasks', 'tasks.ts'], { cwd })
  expect(out).toMatch(/rate-limit +a +0\/2 per 1h +now/)
  for (const key of ['m1', 'm2', 'm3']) await app().add('mail', { to: 'c' }, { key })
  const rateLimit = { max: 2, per: '1h', by: 'to' } as const
  await app({ tasks: [task({ name: 'mail', rateLimit, run(_: { to: string }) {} })] }).work()
  expect(await tickwork(['get', 'm3'])).toMatchObject({
    out: expect.stringContaining('waits for room in its rate limit'),
    err: expect.stringContaining('--tasks'),
  })
  expect((await tickwork(['get', 'm3', '--tasks', 'tasks.ts'], { cwd })).out).toMatch(
    /rate-limit +c +2\/2 per 1h +in /,
  )
  expect((await tickwork(['is-struck', 'mail', '{"to":"b"}'])).code).toBe(0)
  expect((await tickwork(['is-struck', 'mail', '{"to":"a"}'])).code).toBe(1)
})

test('a pause is told by snapshot, by doctor and by the named worker that waits on it', async () => {
  const job = await app().add('trace')
  expect((await tickwork(['pause'])).out).toContain('now paused')
  const flags = ['--tasks', fixture('tasks.ts'), '--until-finished', '--name', 'night "shift"']
  const worker = startProcess(['worker', ...flags], { env: env() })
  await worker.until(/waiting on a paused queue/)
  await expect.poll(metrics).toContain('worker="night \\"shift\\""} 0')
  expect((await tickwork(['snapshot'])).out).toMatch(/state +paused.*night "shift" +0/s)
  expect((await tickwork(['workers'])).out).toMatch(/night "shift" +.*double/)
  expect(await finding('pause')).toMatchObject({ status: 'warn' })

  expect(await json(['resume'])).toEqual({ changed: true })
  const { code, out, err } = await worker.done
  expect([code, (out + err).match(/paused queue/g)?.length]).toEqual([0, 1])
  expect((await job.status())?.state).toBe('completed')
})

test('doctor notices lost keys, and repair brings the jobs back and says what it could not', async () => {
  const queue = app()
  const job = await queue.add('trace')
  await queue.strike({ task: 'other' })
  await queue.dispatch({ signal: AbortSignal.abort() })
  const { client } = backend()
  await client.del(...(await client.keys('*:lanes')), ...(await client.keys('*:strikes')))
  await queue.work()
  expect(await finding('keys')).toMatchObject({
    status: 'fail',
    fix: expect.stringContaining('repair'),
  })
  expect(await metrics()).toMatch(/^tickwork_lost_keys\S+ [1-9]/m)

  expect((await tickwork(['repair'])).out).toMatch(
    /Found 1 job .*Not brought back:\n +Strikes are gone/s,
  )
  expect((await queue.snapshot()).lost).toBeNull()
  await queue.work()
  expect((await job.status())?.state).toBe('completed')
})
