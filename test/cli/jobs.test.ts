import { expect, test } from 'vitest'
import { task } from '../../src/index.ts'
import { useCli } from './setup.ts'

const { tickwork, json, launch, app } = useCli()

test('a job is added with its options, once', async () => {
  const add = ['add', 'mail', '{"to":"a"}', '--key', 'k', '--priority', '-3']
  expect(await tickwork([...add, '--at', '2040-01-01T00:00:00Z'])).toMatchObject({
    code: 0,
    out: 'added k\n',
  })
  expect(await json(add)).toEqual({ key: 'k', outcome: 'duplicate' })
  expect(await json(['get', 'k'])).toMatchObject({
    args: { to: 'a' },
    state: 'scheduled',
    priority: -3,
    runAt: '2040-01-01T00:00:00.000Z',
  })
  expect(await json(['add', 'mail', '2', '--key', 'k', '--replace', '-y'])).toMatchObject({
    outcome: 'replaced',
  })
  expect((await tickwork(['get', 'k'])).out).toMatch(/state +queued\n.*args +2\n/s)
})

test.each([
  [['add', 'mail', '{to:1}'], /args: not valid JSON at column 2/],
  [['add', 'mail', '--delay', '30'], /--delay.*with a unit/],
  [['add', 'mail', '--at', '2040-01-01'], /at must be.*offset/],
  [['add', 'mail', '--replace'], /--replace needs --key/],
  [['add'], /Name a task/],
  [['clear', '--task', '', '--yes'], /--task.*empty/],
  [['list', '--state', 'done'], /Allowed choices/],
  [['lst'], /Did you mean list/],
])('%j is refused, and writes nothing', async (args, message) => {
  expect(await tickwork(args)).toMatchObject({
    code: 2,
    out: '',
    err: expect.stringMatching(message),
  })
  expect((await app().list()).jobs).toEqual([])
})

test('what is not found exits with 1', async () => {
  for (const args of [
    ['get', 'x'],
    ['watch', 'x'],
    ['cancel', 'x', '--yes'],
  ]) {
    expect(await tickwork(args)).toMatchObject({
      code: 1,
      out: '',
      err: expect.stringContaining('job "x"'),
    })
  }
})

test('list filters and pages', async () => {
  await app().addMany(Array.from({ length: 60 }, (_, i) => ({ task: i < 55 ? 'a' : 'b' })))
  const first = await json(['list'])
  const rest = await json(['list', '--cursor', first.cursor])
  expect(new Set([...first.jobs, ...rest.jobs].map((job) => job.key)).size).toBe(60)
  expect((await json(['list', '--all'])).jobs).toHaveLength(60)
  expect((await json(['list', '--task', 'b', '--state', 'queued'])).jobs).toHaveLength(5)
  expect((await tickwork(['list', '--limit', '2'])).err).toMatch(/--cursor \S+/)
})

test.each([['cancel', 'k'], ['clear'], ['strike', 'mail', '--drop']])(
  '%s needs consent',
  async (...args) => {
    const job = await app().add('mail', {}, { key: 'k' })
    expect(await tickwork(args, { stdin: 'y\n' })).toMatchObject({
      code: 2,
      err: expect.stringContaining('--yes'),
    })
    for (const stdin of ['\n', 'no\n', ''])
      expect((await tickwork(args, { terminal: true, stdin })).code).toBe(1)
    expect((await job.status())?.state).toBe('queued')
    expect((await tickwork(args, { terminal: true, stdin: 'y\n' })).code).toBe(0)
    expect((await job.status())?.state).not.toBe('queued')
  },
)

test('watch draws a bar on a terminal, and ends with the result', async () => {
  const gate = Promise.withResolvers<string>()
  const slow = task({
    name: 'slow',
    run(_, ctx) {
      ctx.progress.setTotal(4)
      ctx.progress.increment()
      return gate.promise
    },
  })
  const queue = app({ tasks: [slow] })
  const { key } = await queue.add(slow)
  const watching = launch(['watch', key], { terminal: true })
  const working = queue.work()
  await watching.until(/█+░+ +25% +1\/4/)
  gate.resolve('finished')
  await working
  expect(await watching.done).toMatchObject({ code: 0, out: expect.stringContaining("'finished'") })
})

test('watch prints what a job streams, as text', async () => {
  const say = task({
    name: 'say',
    run(_, { stream }) {
      for (const chunk of ['Hel', 'lo\nwor', 'ld\x1b[2J', { n: 1 }]) stream.write(chunk)
    },
  })
  const queue = app({ tasks: [say] })
  const { key } = await queue.add(say)
  await queue.work()
  expect((await tickwork(['watch', key])).out).toContain('| Hello\n| world\\u001b[2J\n| {"n":1}\n')
  const linesOf = async (...flags) =>
    (await tickwork(['watch', key, '--json', ...flags])).out.trim().split('\n').map(JSON.parse)
  expect(await linesOf()).toMatchObject([{ state: 'completed' }])
  expect((await linesOf('--chunks')).slice(3)).toMatchObject([
    { chunk: { n: 1 } },
    { state: 'completed' },
  ])
})

test("an error's details and inner errors are shown, as text", async () => {
  const declined = Object.assign(new Error('no'), { code: 'declined\x1b[2J\nforged' })
  const run = () => Promise.reject(new AggregateError([declined], 'all failed'))
  const queue = app({ tasks: [task({ name: 'pay', retry: { attempts: 1 }, run })] })
  await queue.add('pay', undefined, { key: 'k' })
  await queue.work()
  expect((await tickwork(['get', 'k'])).out).toContain(
    'Includes Error: no\n    code: declined\\u001b[2J\\u000aforged\n',
  )
})

test('a wait that runs out, or a job that fails, exits with 1', async () => {
  expect(await tickwork(['add', 'fail', '--key', 'k', '--timeout', '0'])).toMatchObject({
    code: 1,
    err: expect.stringContaining('still queued'),
  })
  await app().work()
  const { code, out } = await tickwork(['watch', 'k', '--json'])
  expect([code, JSON.parse(out).state]).toEqual([1, 'failed'])
})

test.each([
  [['trace', 'hi'], /message: 'hi'/],
  [['sleep', '1ms'], /slept: 1/],
  [['fail', 'on cue'], /NonRetryableError: on cue\n/],
])('%j succeeds when its job ends as it should', async (args, shown) => {
  const smoke = launch(args)
  await smoke.until(/added/)
  await app().work()
  expect(await smoke.done).toMatchObject({ code: 0, out: expect.stringMatching(shown) })
})

test('job data cannot drive the terminal, and colour is only for one', async () => {
  const text = 'a\x1b]0;title\x07\x9b2J\rb\u202e'
  await app().add('fail', { message: text }, { key: text })
  await app().work()
  const [{ id }] = (await json(['dead', 'list'])).letters
  for (const args of [
    ['get', text],
    ['list'],
    ['dead', 'list'],
    ['dead', 'get', id],
    ['list', '--json'],
    [text],
  ]) {
    const { out, err } = await tickwork(args)
    expect(out + err).toContain('\\u001b')
    expect((out + err).replaceAll('\n', '')).not.toMatch(/[\p{Cc}\u202e]/u)
  }
  expect((await json(['get', text])).key).toBe(text)
  expect((await tickwork(['list'], { terminal: true })).out).toContain('\x1b[31mfailed')
  expect((await tickwork(['list'], { terminal: true, env: { NO_COLOR: '1' } })).out).not.toContain(
    '\x1b',
  )
})
