import { expect, test } from 'vitest'
import { answers } from '../support/faults.ts'
import { fixture, folder, useCli } from './setup.ts'

const { tickwork, json, app, backend } = useCli()

const JOBS = [
  { task: 'mail', key: 'a', args: { to: 'Zoë' }, priority: 2 },
  { task: 'mail', key: 'b', args: { to: '東京' } },
]
const LINES = JOBS.map((job) => `${JSON.stringify(job)}\n`).join('')
const ARRAY = JSON.stringify(JOBS, null, 2)
const utf16 = (text: string) => Buffer.from(text, 'utf16le')

const addFile = (content: string | Buffer, ...args: string[]) =>
  tickwork(['add', '--file', 'jobs', ...args], { cwd: folder({ jobs: content }) })

test.each(
  Object.entries({
    'JSON Lines': LINES,
    'an array': ARRAY,
    'a byte-order mark': `\ufeff${ARRAY}`,
    'files that were joined': LINES.replace(/^\{/gm, '\ufeff{'),
    'PowerShell’s UTF-16': utf16(`\ufeff${LINES.replaceAll('\n', '\r\n')}`),
    'big-endian UTF-16 with no mark': utf16(ARRAY).swap16(),
    'blank lines and lone CRs': `\n  \n${LINES.replaceAll('\n', ' \r\r')}`,
    'a spreadsheet’s values': LINES.replace('"mail"', '" mail ","delay":null').replace(
      ':2',
      ':"2"',
    ),
  }),
)('%s gives the same jobs', async (_, content) => {
  expect(await addFile(content)).toMatchObject({
    code: 0,
    out: '2 jobs for queue "tickwork": 2 added\n',
  })
  expect(await Promise.all([app().get('a'), app().get('b')])).toMatchObject(JOBS)
})

test.each([
  [`${LINES}\n{"task":"mail",}`, /line 4: .*remove the comma/],
  [`{"task":"mail"\n${LINES}`, /line 1: not valid JSON/],
  [`${LINES}{"task":"mail","dealy":"1s"}`, /line 3: .*no option "dealy"/],
  [`${LINES}{"to":"a"}`, /line 3: .*has no "task"/],
  [`${LINES}null`, /line 3: /],
  [`${LINES}{"task":"mail","args":12345678901234567890}`, /line 3: .*too large/],
  [`${LINES}{"task":"mail","args":NaN}`, /line 3: .*no NaN/],
  [ARRAY.replace('"key": "b"', '"delay": "soon"'), /line 10 \(item 2\): delay must be/],
  [ARRAY.replace('"b"', "'b'"), /line 12: .*double quotes/],
  [Buffer.from(`\n${LINES}`, 'latin1'), /line 2: .*Save the file as UTF-8/],
  [`${'{"task":"mail"}\n'.repeat(1500)}{"task":"mail","key":""}`, /line 1501: key must be/],
])('bad file %# names its line, and adds nothing', async (content, message) => {
  const { code, err } = await addFile(content)
  expect(code).toBe(2)
  expect(err).toMatch(message)
  expect(err).toContain('Nothing was added.')
  expect(await backend().keys()).toEqual([])
})

test('with a task, each entry is its arguments, and flags apply to all', async () => {
  const added = await json(['add', 'mail', '-f', '-', '--delay', '1h'], {
    stdin: '{"n":1}\n{"n":2}',
  })
  expect(await app().get(added[1].key)).toMatchObject({ args: { n: 2 }, state: 'scheduled' })
  expect((await addFile(LINES, 'mail')).err).toContain('line 1: the entry is a whole job')
})

test('with --tasks, names and arguments are checked first', async () => {
  const tasks = ['--tasks', fixture('tasks.ts')]
  expect((await addFile('{"n":1}\n{"n":"x"}', 'double', ...tasks)).err).toMatch(/line 2: args\.n/)
  expect((await addFile('{"task":"duoble"}', ...tasks)).err).toMatch(/must be one of double/)
  expect(await backend().keys()).toEqual([])
})

test('an outage part of the way through says where to go on from', async () => {
  const when = ({ command }: { command: unknown }) => JSON.stringify(command).includes('last-one')
  backend().faults.respond(...answers.requestQuota, { when })
  const { code, err } = await tickwork(['add', '-f', '-'], {
    stdin: `${'{"task":"mail"}\n'.repeat(1000)}{"task":"mail","key":"last-one"}`,
    terminal: true,
  })
  expect(code).toBe(1)
  expect(err).toMatch(/99% +1000\/1001.*line 1001, with 1000 of 1,001 jobs sent/s)
  expect((await app().snapshot()).counts.queued).toBe(1000)
})

test.each([
  ['a.jsonl', '[1,2]\n', ['mail'], [[1, 2]]],
  ['a.ndjson', '[]', ['mail'], [[]]],
  ['a', '[1,2]', ['mail', '--format', 'jsonl'], [[1, 2]]],
  ['a.jsonl', '[1,2]', ['mail', '--format', 'json'], [1, 2]],
  ['a.json', '[1,2]', ['mail'], [1, 2]],
  ['a.jsonl', '[\n1,\n2\n]', ['mail'], [1, 2]],
  ['a.jsonl', '[{"task":"mail","args":1}]', [], [1]],
])('%s with %j and %j gives the arguments %j', async (name, content, flags, args) => {
  const added = await json(['add', ...flags, '-f', name], { cwd: folder({ [name]: content }) })
  expect(await Promise.all(added.map(async ({ key }) => (await app().get(key)).args))).toEqual(args)
})

test.each([
  ['lines', () => '{}\n'.repeat(10_000_000), '1,000,000 jobs'],
  ['items', () => `[${'1,'.repeat(1_000_000)}1]`, '1,000,000 jobs'],
  ['values', () => `{"a":[${'1,'.repeat(20_000_000)}1]}`, '20,000,000 values'],
  ['rows', () => `to\n${'a\n'.repeat(10_000_000)}`, '1,000,000 jobs'],
  ['columns', () => Array.from({ length: 300_000 }, (_, n) => `c${n}`).join(), '16,384 columns'],
  ['bytes', () => Buffer.alloc(257 * 2 ** 20, ' '), '256 MB'],
])('too many %s are refused, with the limit', async (_, content, limit) => {
  const { code, err } = await tickwork(['add', 'mail', '-f', '-'], { stdin: content() })
  expect([code, err]).toEqual([2, expect.stringContaining(`than ${limit}`)])
})
