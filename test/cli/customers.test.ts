import { afterEach, beforeEach, expect, test, vi } from 'vitest'
import { message, NonRetryableError, task } from '../../src/index.ts'
import { fixture, folder, startProcess, useCli } from './setup.ts'

const { tickwork, json, app, backend, env } = useCli()
const TASKS = ['--tasks', fixture('customers.ts')]
const TAG = ' "user":7\x1b[2J'
const SHOWN = ' "user":7\\u001b[2J'
const keysOf = (list: { key: string }[]) => list.map(({ key }) => key).sort()
const format = async () => JSON.parse((await backend().client.get('{tickwork}:meta')) ?? '').format

// The queue that the module exports reads this process's environment.
beforeEach(() => {
  for (const [name, value] of Object.entries(env())) vi.stubEnv(name, value)
})
afterEach(() => vi.unstubAllEnvs())

const broken = task({ name: 'broken', run: () => Promise.reject(new NonRetryableError('no')) })

/** Two customers, each with a job that waits, one that recurs and one that has failed. */
async function twoCustomers() {
  const queue = app({ tasks: [broken] })
  const jobsOf = (user: string, tags: string[]) => [
    { task: 'trace', key: `${user}-later`, delay: 3_600_000, tags },
    { task: 'trace', key: `${user}-daily`, every: 86_400_000, delay: 3_600_000, tags },
    { task: 'broken', key: `${user}-broken`, tags },
  ]
  await queue.addMany([...jobsOf('a', [TAG]), ...jobsOf('b', ['other'])])
  await queue.work()
  return queue
}

test('add takes several tags, and keeps a key unique', async () => {
  const add = ['add', 'trace', '--key', 'k', '--unique-for', '1h', '--tag', 'a', '--tag', TAG]
  await tickwork(add)
  await app().work()
  expect(await app().get('k')).toMatchObject({ state: 'completed', tags: ['a', TAG] })
  expect((await tickwork(add)).out).toBe('duplicate k\n')
})

test("a file's entries have their own tags and the command's", async () => {
  const cwd = folder({
    'jobs.json': '{"task":"trace","key":"json","tags":["a"],"uniqueFor":"1h"}',
    'jobs.csv':
      'task,key,tags,unique for\ntrace,one,a,60000\ntrace,two,"[""a"",""b""]",\ntrace,none,,',
    'vague.csv': 'task,tags\ntrace,"a,b"',
  })
  const add = (file: string) => tickwork(['add', '--file', file, '--tag', 'import'], { cwd })
  await add('jobs.json')
  await add('jobs.csv')
  const { jobs } = await app().list()
  expect(Object.fromEntries(jobs.map(({ key, tags }) => [key, tags]))).toEqual({
    json: ['import', 'a'],
    one: ['import', 'a'],
    two: ['import', 'a', 'b'],
    none: ['import'],
  })
  await app().work()
  expect((await add('jobs.csv')).out).toContain('1 duplicate, 2 added')
  expect(await add('vague.csv')).toMatchObject({
    code: 2,
    err: expect.stringMatching(/line 2, column "tags".*JSON list/),
  })
})

test('schedules and dead letters are listed, replayed and purged by tag', async () => {
  const queue = await twoCustomers()
  const tag = ['--tag', TAG]
  expect(keysOf(await json(['schedules', ...tag]))).toEqual(['a-daily'])
  expect(keysOf((await json(['dead', 'list', ...tag])).letters)).toEqual(['a-broken'])
  expect((await json(['dead', 'groups', ...tag]))[0].ids).toHaveLength(1)
  expect((await tickwork(['dead', 'replay', ...tag])).err).toContain('Replay 1 dead letter in')
  expect(await json(['dead', 'purge', ...tag, '--task', 'trace', '-y'])).toEqual({ purged: 0 })
  expect(keysOf(await json(['dead', 'replay', ...tag, '-y']))).toEqual(['a-broken'])
  await queue.work()
  const { out } = await tickwork(['dead', 'purge', ...tag], { terminal: true, stdin: 'y\n' })
  expect(out).toContain('Deleted 1 dead letter.')
  expect(keysOf((await queue.deadLetters.list()).letters)).toEqual(['b-broken'])
})

test('jobs are listed, shown and cancelled by tag', async () => {
  const queue = await twoCustomers()
  const tag = ['--tag', TAG]
  expect(keysOf((await json(['list', ...tag])).jobs)).toEqual(['a-broken', 'a-daily', 'a-later'])
  expect((await tickwork(['get', 'a-later'])).out).toMatch(/tags +" \\"user\\":7\\u001b\[2J"\n/)
  expect(await tickwork(['cancel', ...tag])).toMatchObject({
    code: 2,
    err: expect.stringContaining(`Cancel 2 jobs with the tag "${SHOWN}", and end 1 schedule, in`),
  })
  expect(await json(['cancel', ...tag, '-y'])).toEqual({ cancelled: 2 })
  expect(keysOf((await queue.list({ state: 'scheduled' })).jobs)).toEqual(['b-daily', 'b-later'])
})

test('erase says how many it will erase, and does so only once that is confirmed', async () => {
  const queue = await twoCustomers()
  const erase = (stdin: string) => tickwork(['erase', '--tag', TAG], { terminal: true, stdin })
  expect((await erase('n\n')).err).toContain(
    `Erase 3 jobs and 1 dead letter with the tag "${SHOWN}"`,
  )
  expect((await tickwork(['erase', 'b-later'])).code).toBe(2)
  expect((await queue.list()).jobs).toHaveLength(6)
  expect((await erase('y\n')).out).toBe('Erased 3 jobs and 1 dead letter.\n')
  expect(await json(['erase', 'b-broken', '-y'])).toEqual({ jobs: 1, deadLetters: 1, undos: 0 })
  expect(keysOf((await queue.list()).jobs)).toEqual(['b-daily', 'b-later'])
})

test("a value's limits are set, listed and reset", async () => {
  const set = (...flags: string[]) => tickwork(['set-limit', 'ask', TAG, ...flags, ...TASKS])
  expect((await set('--rate-limit', '9')).err).toContain('could mean several limits')
  await set('--concurrency', '3', '--rate-limit', '9', '--per', '1m')
  const { out } = await tickwork(['limits'])
  expect(out).toContain(`ask   concurrency  ${SHOWN}  3`)
  expect(out).toContain(`ask   rate-limit   ${SHOWN}  9 per 1m`)
  await set('--concurrency', 'default')
  const buckets = await tickwork(['buckets', 'ask', JSON.stringify({ user: TAG }), ...TASKS])
  expect(buckets.out.match(/0\/.*\)/g)).toEqual(["0/9 per 1m (its own; the task's is 5)"])
  expect((await json(['limits'])).limits).toMatchObject([{ value: TAG, max: 9 }])
  await set('--reset')
  expect(await json(['limits'])).toEqual({ limits: [], cursor: null })
})

test("publish starts the deployment's tasks, and not those of a local file", async () => {
  const greet = task({ name: 'greet', on: message('signed-up'), run() {} })
  const queue = app({ tasks: [greet] })
  await queue.dispatch()
  const publish = (...flags: string[]) =>
    tickwork(['publish', 'signed-up', '{"user":"u1"}', '--upgrade', ...flags])
  expect((await publish('--id', 'e1', ...TASKS)).out).toBe('published signed-up\n')
  expect((await publish('--id', 'e1', '--match', 'u1')).out).toBe('duplicate signed-up\n')
  expect((await queue.list()).jobs).toMatchObject([{ task: 'greet', args: { user: 'u1' } }])
})

test.each([
  [['add', 'trace', '--tag', 'a']],
  [['add', 'trace', '--key', 'k', '--unique-for', '1h']],
  [['set-limit', 'ask', 'u1', '--concurrency', '2', ...TASKS]],
  [['publish', 'signed-up', '{"user":"u1"}', ...TASKS]],
])('%j raises the format only with --upgrade', async (command) => {
  await app().add('trace')
  expect(await tickwork(command)).toMatchObject({
    code: 2,
    err: expect.stringContaining('--upgrade'),
  })
  expect(await format()).toBe(2)
  expect((await tickwork([...command, '--upgrade'])).code).toBe(0)
  expect(await format()).toBe(3)
})

test('erasing and listing by tag leave the format alone', async () => {
  await app().add('trace', undefined, { key: 'k' })
  expect(await json(['erase', '--tag', 'a', '-y'])).toMatchObject({ jobs: 0 })
  expect(await json(['erase', 'k', '-y'])).toMatchObject({ jobs: 1 })
  expect(await json(['schedules', '--tag', 'a'])).toEqual([])
  expect(await format()).toBe(2)
})

test('a worker is a deployment, whose tasks listen', async () => {
  await app().publish('signed-up', { user: 'u1' }, { match: 'u1' })
  await startProcess(['worker', ...TASKS, '--until-finished'], { env: env() }).done
  expect((await app().list()).jobs).toMatchObject([{ task: 'welcome', result: 'u1' }])
})

const hook = task({
  name: 'hook',
  ordered: { by: 'user', afterFailure: 'block' },
  run: (_: { user: string }) => Promise.reject(new NonRetryableError('down')),
})

test('a letter shows the order that it blocks, and no expiry', async () => {
  const queue = app({ tasks: [hook] })
  await queue.add(hook, { user: 'u1' }, { tags: ['a'] })
  await queue.work()
  expect((await tickwork(['dead', 'list'])).out).toMatch(/BLOCKS.*\n.* the order of "u1" /)
  const { out } = await tickwork(['dead', 'get', (await queue.deadLetters.list()).letters[0].id])
  expect(out).toMatch(/tags +"a"\nblocks +the order of "u1", until/)
  expect(out).not.toContain('expires')
})

test('doctor names the orders that a letter blocks', async () => {
  const queue = app({ tasks: [hook, broken] })
  await queue.add(hook, { user: 'u1' })
  await queue.work()
  await queue.addMany(Array.from({ length: 101 }, () => ({ task: broken })))
  await queue.work()
  const { checks } = await json(['doctor'])
  expect(checks.find(({ name }: { name: string }) => name === 'orders')).toMatchObject({
    status: 'warn',
    detail: expect.stringMatching(/^Dead letters block 1 order: "hook" for "u1" \(letter \w+,/),
  })
})

test.each([
  [['cancel'], 'their keys, or --tag'],
  [['cancel', 'k', '--tag', 'a'], 'their keys, or --tag'],
  [['erase'], 'a key, or --tag'],
  [['erase', 'k', '--tag', 'a'], 'a key, or --tag'],
  [['erase', '--tag', ''], 'It is empty'],
  [['erase', '--tag', 'a', '--tag', 'b'], 'It takes one tag'],
  [['dead', 'purge', '--tag', 'a', '--all'], 'Say which dead letters'],
  [['add', 'trace', '--unique-for', '1h'], 'key is needed'],
  [['set-limit', 'ask', 'u1', ...TASKS], 'Say what to set'],
  [['set-limit', 'ask', 'u1', '--concurrency', 'lots', ...TASKS], 'a whole number, or "default"'],
  [['publish', 'signed-up'], 'Give --tasks <module>, or its value with --match'],
  [['publish', 'signedup', ...TASKS], 'Check the name'],
])('%j is refused', async (command, text) => {
  expect(await tickwork(command)).toMatchObject({ code: 2, err: expect.stringContaining(text) })
})
