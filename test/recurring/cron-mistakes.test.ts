import { expect, test } from 'vitest'
import { task } from '../../src/index.ts'
import { useQueues } from '../support/queues.ts'
import { errorOf, memoryLogger, recorder } from '../support/tasks.ts'

const queues = useQueues()
const warnings = (lines) => lines.filter(({ level }) => level === 'warn')

test.each([
  ['*/90 * * * *', 'every: "90m"'],
  ['*/120 * * * * *', 'every: "120s"'],
  ['0 6/36 * * *', 'every: "36h"'],
  ['0 0 */45 * *', 'every: "45d"'],
  ['0 0 1 */24 *', 'every: "731d"'],
  ['0 0 * * */14', 'every: "14d"'],
  ['0 12 * * ? *', 'Write "0 12 * * *"'],
  ['0 12 ? * 2-6 *', 'Write "0 12 * * MON-FRI"'],
  ['cron(0 12 ? * 6#3 2030)', 'Write "0 12 * * FRI#3"'],
  ['0 0 12 ? * 6L *', 'Write "0 0 12 * * FRIL"'],
  ['@every 1h30m', 'every: "1h30m"'],
  ['5m', 'every: "5m"'],
  ['09:30', 'Write "30 9 * * *"'],
  ['rate(5 minutes)', 'every: "5 minutes"'],
  ['CRON_TZ=Asia/Tokyo 0 9 * * *', '{ expression: "0 9 * * *", timezone: "Asia/Tokyo" }'],
])('adding %j is refused, and told %s', async (cron, fix) => {
  const queue = queues.create()
  expect(await errorOf(queue.add('job', {}, { cron }))).toMatchObject({
    field: 'cron',
    message: expect.stringContaining(fix),
  })
  const written = /Write "(.+)"/.exec(fix)?.[1]
  if (written) await queue.add('job', {}, { cron: written })
})

test.each([
  '*/60 * * * *',
  '0 */24 * * *',
  '*/45 * * * *',
  '0 0 12 * * ?',
  '0 0 12 ? * MON',
  '0 9 ? * 1',
])('%j may well mean what it says, and is accepted', async (cron) => {
  expect((await queues.create().add('job', {}, { cron })).outcome).toBe('added')
})

test('a task whose expression cannot run at all is refused with the same fix', () => {
  expect(() => task({ name: 'job', cron: '0 12 ? * MON *', run() {} })).toThrow('"0 12 * * MON"')
})

test("one in a task's code keeps running, and the first tick warns of it", async () => {
  const { task, seen } = recorder({ cron: '*/90 * * * *' })
  const { logger, lines } = memoryLogger()
  const queue = queues.create({ tasks: [task], logger })
  expect(lines).toEqual([])
  await queue.dispatch()
  const expected = [{ task: 'record', problem: expect.stringContaining('every: "90m"') }]
  expect(warnings(lines)).toMatchObject(expected)
  await queue.advance('3h')
  expect([seen.length, warnings(lines)]).toMatchObject([3, expected])
})

test('one that is already stored keeps running, and its first run warns of it', async () => {
  const { task, seen } = recorder()
  const { logger, lines } = memoryLogger()
  // An earlier release's add, played by changing the expression on its way to Redis.
  const { client } = queues.backend
  const exec = ([name, ...rest]) =>
    client.call(name, ...rest.map((it) => String(it).replace('0 12 * * * *', '0 12 * * ? *')))
  const queue = queues.create({ tasks: [task], logger })
  const earlier = queue.deploy({ redis: { exec, subscribe() {} } })
  await earlier.add(task, 1, { key: 'k', cron: '0 12 * * * *' })
  await queue.advance('3h')
  expect([seen.length, warnings(lines)]).toMatchObject([
    3,
    [{ key: 'k', problem: expect.stringContaining('Write "0 12 * * *"') }],
  ])
})

test('an expression that is given as an interval is told so', async () => {
  const error = await errorOf(queues.create().add('job', {}, { every: '0 9 * * *' }))
  expect(error.message).toContain('Use cron: "0 9 * * *"')
})

test('a week of days beside a weekday runs as it is, and is told of the form for once a month', async () => {
  const { task } = recorder({ cron: '0 9 8-14 * mon' })
  const { logger, lines } = memoryLogger()
  await queues.create({ tasks: [task], logger }).dispatch()
  expect(warnings(lines)).toMatchObject([{ problem: expect.stringContaining('"0 9 * * mon#2"') }])
})
