import { expect, test } from 'vitest'
import { folder, useCli } from './setup.ts'

const { tickwork, app, backend } = useCli()

const SHEET = 'name,zip,cents\n"Zoë, ""Z""\nLtd",01234,1.5\n東京,,20\n'
const ARGS = [
  { name: 'Zoë, "Z"\nLtd', zip: '01234', cents: 1.5 },
  { name: '東京', zip: '', cents: 20 },
]
const separated = (by: string) => SHEET.replace(/,(?! )/g, by)

const addFile = (content: string | Buffer, args: string[], name = 'jobs.csv') =>
  tickwork(['add', ...args, '--file', name, '--json'], { cwd: folder({ [name]: content }) })
const jobsOf = ({ out }) => Promise.all(JSON.parse(out).map(({ key }) => app().get(key)))

test.each(
  Object.entries({
    commas: SHEET,
    "Excel's UTF-8": `\ufeff${SHEET.replaceAll('\n', '\r\n')}`,
    "Excel's Unicode text": Buffer.from(`\ufeff${separated('\t')}`, 'utf16le'),
    'semicolons and decimal commas': separated(';').replace('1.5', '1,5'),
    'a Markdown fence': `\`\`\`csv\n${SHEET}\`\`\`\n`,
    'a sep= line': `sep=|\n${separated('|')}`,
    'a quoted header': SHEET.replace('name,zip,cents', '"name", "zip", "cents"'),
    'empty rows and columns': `,,,\n${SHEET.replace(/(cents|1\.5|20)\n/g, '$1,\n\n')},,,\n`,
  }),
)('CSV with %s gives the same arguments', async (_, content) => {
  const jobs = await jobsOf(await addFile(content, ['mail', '--types', 'cents=number']))
  expect(jobs.map((job) => job.args)).toEqual(ARGS)
})

test('CSV is known by its content, except for one quoted column, which gets a warning', async () => {
  const bare = await addFile('"to","cc"\n"a","b"', ['mail'], 'jobs')
  expect(await jobsOf(bare)).toMatchObject([{ args: { to: 'a', cc: 'b' } }])
  expect((await addFile('"to"\n"a"', ['mail'], 'jobs')).err).toContain('pass --format csv')
  for (const added of [
    await addFile('"to"\n"a"', ['mail']),
    await addFile('"to"\n"a"', ['mail', '--format', 'csv'], 'jobs'),
  ])
    expect(await jobsOf(added)).toMatchObject([{ args: { to: 'a' } }])
})

test.each([
  ['Task,Key,Priority,Delay,args\nmail,k,2,,"{""vip"":true}"', []],
  ['task,key,priority,args.vip\nmail,k,2.0,True', ['--types', 'vip=boolean']],
  ['task;key;priority;args.vip\nmail;k;2;TRUE', ['--types', 'vip=boolean']],
])('without a task, each row is a whole job: %j', async (content, flags) => {
  expect(await jobsOf(await addFile(content, flags))).toMatchObject([
    { task: 'mail', key: 'k', priority: 2, state: 'queued', args: { vip: true } },
  ])
})

test.each([
  [`Orders\n${SHEET}`, /line 1: skipped the title, "Orders"/],
  [`Orders,,\n,,\n${SHEET}`, /line 1: skipped the title/],
  [`Orders, March\nExported:;2030-01-07\n\n${separated(';')}`, /lines 1, 2: skipped the title/],
  [`# From the shop\n${separated('\t')}`, /line 1: skipped the title/],
  [SHEET.replace('東京', 'name,zip,cents\n東京'), /line 4: skipped the repeated header/],
  [`${SHEET}Total,,21.5`, /line 5: skipped the total/],
  [`${SHEET}\nMade by the shop`, /line 6: skipped the remark/],
  [SHEET.replace('\n', '\n-,,(EUR)\n'), /line 2: skipped the row of units/],
  [`${SHEET}(2 rows)`, /line 5: skipped the remark/],
])('%j gives the jobs of the clean file, and a note', async (content, note) => {
  const typed = await addFile(content, ['mail', '--types', 'cents=number'])
  expect([(await jobsOf(typed)).map((job) => job.args), typed.err]).toEqual([
    ARGS,
    expect.stringMatching(note),
  ])
  expect(await jobsOf(await addFile(content, ['mail']))).toMatchObject(
    ARGS.map(({ name }) => ({ args: { name } })),
  )
})

test.each([
  ['Customers\nname,city\nAda,Rome', [{ name: 'Ada', city: 'Rome' }], /skipped the title/],
  ['Orders of 2030\nn\n1\n2', [{ n: '1' }, { n: '2' }], /skipped the title/],
  ['n\nnone\n1\n2', [{ n: 'none' }, { n: '1' }, { n: '2' }], /line 2 is read as a job/],
  ['Tags\nred;blue\nold;new', [{ Tags: 'red;blue' }, { Tags: 'old;new' }], /^(?!.*skipped)/s],
  ['a,n\n\nx,none\ny,1', [{ n: 'none' }, { n: '1' }], /^(?!.*skipped)/s],
])('the first row of %j is skipped only on evidence', async (content, args, note) => {
  const added = await addFile(content, ['mail'])
  expect(await jobsOf(added)).toMatchObject(args.map((it) => ({ args: it })))
  expect(added.err).toMatch(note)
})

test.each([
  ['CENTS\n5', ['mail', '--types', 'cents=number'], { cents: 5 }],
  ['Order ID\n5', ['mail', '--types', 'orderId=Number'], { orderId: 5 }],
  ['TASK,ARGS.CENTS\nmail,5', ['--types', 'args.cents=number'], { cents: 5 }],
])('a column of %j takes the spelling of --types', async (content, flags, args) => {
  const added = await addFile(content, flags)
  expect((await jobsOf(added))[0].args).toEqual(args)
  expect(added.err).toMatch(/the column ".+" is read as/)
})

test.each(['expiresIn', 'EXPIRESIN', 'expires_in', 'Expires In'])(
  'a column %s is the option, and a duration may be in milliseconds',
  async (title) => {
    const content = `task,delay,every,${title}\nmail,5E+05,60000.0,1h\nmail,,,5000`
    const [job] = await jobsOf(await addFile(content, []))
    expect(job).toMatchObject({ state: 'scheduled', schedule: { every: 60_000 } })
    expect(job.runAt - Date.now()).toBeGreaterThan(400_000)
    expect((await addFile(`task,${title}\nmail,soon`, [])).err).toContain('expiresIn must be')
  },
)

test('a column that --types does not name keeps its capitals, and the note says so', async () => {
  const added = await addFile('NAME,CENTS\nAda,5', ['mail', '--types', 'cents=number'])
  expect((await jobsOf(added))[0].args).toEqual({ NAME: 'Ada', cents: 5 })
  expect(added.err).toContain('as in name=text')
})

test('thousands separators are read where they cannot be a decimal mark', async () => {
  const cells = ['1,234.5', '1.234,5', '1\u00a0234,500', '-1,234,567', '1.234.567']
  const added = await addFile(`n\n"${cells.join('"\n"')}"`, ['mail', '--types', 'n=number'])
  expect((await jobsOf(added)).map(({ args }) => args.n)).toEqual([
    1234.5, 1234.5, 1234.5, -1234567, 1234567,
  ])
})

const NUMBER = ['mail', '--types', 'n=number']

test.each([
  [`${SHEET}a,b,c,d`, ['mail'], /line 5: column 4 has a value, but no name/],
  [`${SHEET}Total,21.5`, ['mail'], /line 5: the row has 2 of the header's 3/],
  [`${SHEET}"a,b,c\nd,e,f`, ['mail'], /line 5: a quoted cell is not closed/],
  [`${SHEET}Total,,30`, ['mail'], /line 5: the last row looks like a total/],
  ['to\na\nto', ['mail'], /line 3: the header is repeated/],
  ['name,\nAda,London\nBo,Paris', ['mail'], /line 2: .*Remove any title/],
  ['Address\nHigh St, Leeds, UK\nMain St, York, UK', ['mail'], /line 2: .*quote cells/],
  ['name,n\nAda\n\nBo,none\nCy,1\nDi,2', ['mail'], /line 2: the row has 1 of/],
  ['N,n_\n1,2', NUMBER, /could be "N" or "n_"/],
  ['task,delay\nmail,5.000', [], /line 2: delay must be/],
  ['ada@example.com\nbob@example.com', ['mail'], /line 1: .*Add a first row/],
  ['a,a\nx,y', ['mail'], /line 1: two columns are named "a"/],
  [SHEET, [], /line 1: there is no "task" column/],
  ['task,to\nmail,a', [], /write "args.to"/],
  ['task,args\nmail,1', ['mail'], /each row is a whole job/],
  ['task,delay\nmail,1s\nmail,soon', [], /line 3: delay must be/],
  [SHEET, NUMBER, /--types names "n", but the columns are name, zip, cents/],
  ['n\n"1,234"', NUMBER, /line 2, column "n": 1,234 may be thousands/],
  ['a;n\nx;1.234', NUMBER, /1.234 may be thousands/],
  ['n\n$5', NUMBER, /"\$5" is not a number/],
  ['n\n1.23457E+15', NUMBER, /has lost digits/],
  ['task,key\nmail,1.23457E+12', [], /line 2, column "key": .*has lost digits/],
  ['task,priority\nmail,1.000', [], /priority must be a whole number/],
  ['n\n12345678901234567890', NUMBER, /too large/],
  [Buffer.from(SHEET, 'latin1'), ['mail'], /line 2: .*Save the file as UTF-8/],
  ['PK\x03\x04\0', ['mail'], /workbook.*Save the sheet as CSV/],
])('bad CSV %# says where and why, and adds nothing', async (content, args, message) => {
  const { code, err } = await addFile(content, args)
  expect([code, err]).toEqual([2, expect.stringMatching(message)])
  expect(await backend().keys()).toEqual([])
})
