import { expect, test } from 'vitest'
import { useQueues } from '../support/queues.ts'
import { errorOf, memoryLogger, recorder } from '../support/tasks.ts'

const queues = useQueues()
const at9 = (timezone) => ({ expression: '0 9 * * *', timezone })
const problems = (lines) => lines.filter(({ level }) => level === 'warn').map((it) => it.problem)

test.each([
  ['BST', 'Europe/London'],
  ['bst', 'Europe/London'],
  ['IST', 'Asia/Kolkata'],
  ['CST', 'America/Chicago'],
  ['EST', 'America/New_York'],
  ['AST', 'America/Halifax'],
  ['PDT', 'America/Los_Angeles'],
  ['GMT+2', '+02:00'],
  ['UTC-5:30', '-05:30'],
])('the zone %s is refused, and told %s', async (zone, fix) => {
  const queue = queues.create()
  const refusal = { field: 'cron.timezone', message: expect.stringContaining(`"${fix}"`) }
  expect(await errorOf(queue.add('job', {}, { cron: at9(zone) }))).toMatchObject(refusal)
  await queue.add('job', {}, { key: 'k', cron: at9(fix) })
  expect(await errorOf(queue.update('k', { cron: at9(zone) }))).toMatchObject(refusal)
})

test.each(['UTC', 'GMT', 'CET', 'JST', 'EST5EDT', 'Etc/GMT+2'])('%s is accepted', async (zone) => {
  expect((await queues.create().add('job', {}, { cron: at9(zone) })).outcome).toBe('added')
})

test.each([
  ['BST', '03:00', 'Europe/London'],
  ['Etc/GMT+2', '11:00', 'UTC-02:00'],
])("%s in a task's code keeps running at %s UTC, with one warning", async (zone, time, says) => {
  const { task, seen } = recorder({ cron: at9(zone) })
  const { logger, lines } = memoryLogger()
  const queue = queues.create({ tasks: [task], logger })
  await queue.advance('2d')
  expect([seen.length, problems(lines)]).toEqual([2, [expect.stringContaining(says)]])
  expect((await queue.get(task.name)).runAt).toEqual(new Date(`2030-01-09T${time}Z`))
})

test('one that is already stored keeps running, and can be given other arguments', async () => {
  const { task, seen } = recorder()
  const { logger, lines } = memoryLogger()
  // An earlier release's add, played by changing the zone on its way to Redis.
  const { client } = queues.backend
  const exec = ([name, ...rest]) =>
    client.call(name, ...rest.map((it) => String(it).replace('Asia/Dhaka', 'BST')))
  const queue = queues.create({ tasks: [task], logger })
  const earlier = queue.deploy({ redis: { exec, subscribe() {} } })
  await earlier.add(task, 1, { key: 'k', cron: at9('Asia/Dhaka') })
  await queue.update('k', { args: 2 })
  await queue.advance('2d')
  expect([seen.length, problems(lines)]).toEqual([2, [expect.stringContaining('Europe/London')]])
})
