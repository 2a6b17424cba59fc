// A fault in one part of a call leaves the rest to go on, and is traced to its task, file and line.
import { describe, expect, test } from 'vitest'
import { readLua } from '../../scripts/lua/bundle.ts'
import { task } from '../../src/index.ts'
import { createTestQueue } from '../../src/node/testing/index.ts'
import { useCli } from '../cli/setup.ts'
import { batch, echo, errorOf, finish, gated, memoryLogger } from '../support/tasks.ts'

const { backend, json } = useCli()
const lua = readLua()

/** The text of the line of Lua that `message` names. */
function lineNamedIn(message) {
  const [, file, line] = /([\w/-]+)\.lua:(\d+)/.exec(message) ?? []
  return lua.get(file)?.split('\n')[line - 1]
}

async function onlyKey(pattern) {
  const keys = await backend().keys(`{*}:${pattern}`)
  expect(keys).toHaveLength(1)
  return keys[0]
}

const editing = (change) => async (key) => {
  const text = await backend().client.get(key)
  expect(change(text)).not.toBe(text)
  await backend().client.set(key, change(text))
}
const setting = (fields) => editing((text) => JSON.stringify({ ...JSON.parse(text), ...fields }))
const retype = (key) => backend().client.set(key, 'text')

/** `line` is part of the line of Lua that meets the damage. */
const IN_LUA = {
  'a bucket': {
    options: { rateLimit: { max: 1, per: '1s' } },
    key: 'b:*',
    damage: setting({ starts: ['soon', 1] }),
    line: 'starts[i] + bucket.per',
  },
  'a bucket of one customer': {
    options: { rateLimit: { max: 1, per: '1s', by: () => 'c' } },
    key: 'b:*',
    damage: setting({ starts: ['soon', 1] }),
    line: 'starts[i] + bucket.per',
  },
  'a group': {
    options: { concurrency: { max: 5, by: () => 'c' } },
    key: 'g:*',
    damage: setting({ first: {} }),
    line: 'member',
  },
  "a task's record": {
    key: 't:broken',
    damage: editing((text) => text.replace(/"queued":\d+/, '"queued":{}')),
    line: 'counts',
  },
}
const LANE = { key: 'z:lane:broken', damage: retype }
const DAMAGE = { ...IN_LUA, 'the type of a sorted set': LANE }

/** The task `broken` has run one job and has 50 waiting, when `damage` is done. */
async function damaged({ options = {}, key, damage }) {
  const { lines, logger } = memoryLogger()
  const broken = task({ name: 'broken', ...options, run() {} })
  const slow = gated()
  const tasks = [broken, echo, slow.task]
  const queue = createTestQueue({ tasks, logger, redis: backend().redis })
  await queue.add(broken, 0)
  await queue.work()
  const running = await queue.add(slow.task)
  const working = queue.work()
  await slow.started()
  await queue.addMany(batch(broken, 50))
  const others = await queue.addMany(batch(echo, 3))
  const damagedKey = await onlyKey(key)
  await damage(damagedKey)
  await queue.clock.advance('1s')
  backend().faults.reset()
  slow.runs[0].finish('done')
  await finish(queue, working)
  const faults = () => lines.filter(({ message }) => message.includes('a script failed'))
  return { queue, faults, damagedKey, handles: [running, ...others] }
}

describe.each(Object.entries(DAMAGE))('with damage to %s', (_, given) => {
  test('a finished run is recorded and other tasks go on, with few requests', async () => {
    const { queue, handles } = await damaged(given)
    expect(backend().faults.requests).toBeLessThan(12)
    expect(await queue.gather(handles, { timeout: 0 })).toEqual(['done', 0, 1, 2])
    await queue.add(echo, 3, { delay: '1m' })
    await queue.clock.advance('1m')
    expect(await finish(queue, queue.dispatch())).toMatchObject({ completed: 1 })
    expect(backend().faults.requests).toBeLessThan(30)
  })

  test('the log and doctor name the task and the same fault', async () => {
    const { faults } = await damaged(given)
    expect(faults()[0]).toMatchObject({ level: 'error', task: 'broken' })
    const { checks } = await json(['doctor'])
    const { status, detail } = checks.find(({ name }) => name === 'faults')
    expect([status, detail]).toEqual(['fail', expect.stringContaining(faults()[0].fault)])
    expect(detail).toContain('"broken"')
  })

  test('a lingering tick and its workers ask less than twice a second', async () => {
    const { queue } = await damaged(given)
    backend().faults.reset()
    await finish(queue, queue.dispatch({ linger: '50s', invoke: queue.work }), '5s')
    expect(backend().faults.requests).toBeLessThan(100)
  })

  test('its jobs run once the key is deleted and the queue repaired, as the log advises', async () => {
    const { queue, damagedKey } = await damaged(given)
    await backend().client.del(damagedKey)
    await queue.repair()
    await queue.advance('2m')
    expect((await queue.snapshot()).counts).toMatchObject({ queued: 0, running: 0 })
  })
})

test.each(Object.entries(IN_LUA))('the log names the line that meets %s', async (_, given) => {
  const [{ fault }] = (await damaged(given)).faults()
  expect(lineNamedIn(fault), fault).toContain(given.line)
})

test('the log names a key of the wrong type', async () => {
  const { faults } = await damaged(LANE)
  expect(faults()[0].fault).toContain(LANE.key)
})

test('the error of a call that cannot go on names the file and the line', async () => {
  const broken = task({ name: 'broken', cooldown: { window: '1m' }, run() {} })
  const queue = createTestQueue({ tasks: [broken], redis: backend().redis })
  await queue.add(broken)
  await queue.work()
  await onlyKey('b:*').then(setting({ closedUntil: 'soon' }))
  const { code, message } = await errorOf(queue.add(broken, 'a secret'))
  expect([code, lineNamedIn(message)]).toEqual([
    'redis-error',
    expect.stringContaining('(bucket.closedUntil or 0) > Call.now'),
  ])
  expect(message).not.toContain('a secret')
})

test("a fault in one task's ending loses no other's, and its job is not forgotten", async () => {
  const broken = gated({ name: 'broken', concurrency: { max: 5 } })
  const sound = gated({ name: 'sound' })
  const queue = createTestQueue({ tasks: [broken.task, sound.task], redis: backend().redis })
  const jobs = await queue.addMany([{ task: broken.task }, { task: sound.task }])
  const working = queue.work()
  await sound.started()
  await onlyKey('b:*').then(setting({ running: 'many' }))
  for (const { runs } of [broken, sound]) runs[0].finish('done')
  await finish(queue, working)
  expect(await jobs[1].status()).toMatchObject({ state: 'completed' })

  await onlyKey('b:*').then(setting({ running: 1 }))
  await queue.clock.jump('2m')
  const again = queue.dispatch()
  const run = await broken.started(1)
  run.finish('done')
  await finish(queue, again)
  expect(await jobs[0].status()).toMatchObject({ state: 'completed' })
})

/** A queue with one ready job, whose queue-wide `index` has overflowed into a set that is now text. */
async function withRetyped(index) {
  const queue = createTestQueue({ tasks: [echo], redis: backend().redis })
  await queue.addMany(batch(echo, 100, (n) => ({ delay: n % 2 ? '1m' : 0 })))
  await queue.work()
  await onlyKey(`z:${index}`).then(retype)
  await queue.clock.jump('1h')
  return { queue, job: await queue.add(echo, 'ready') }
}

test('a ready job runs though the set of timers is text', async () => {
  const { queue, job } = await withRetyped('timers')
  await finish(queue, queue.dispatch())
  expect(await job.status()).toMatchObject({ state: 'completed' })
})

test('a call that must write to a queue-wide set which is text fails, and names the key', async () => {
  const { queue } = await withRetyped('finished')
  const { code, message } = await finish(queue, errorOf(queue.work()))
  expect([code, message]).toEqual(['redis-error', expect.stringContaining('z:finished')])
})

test.fails('a job runs though others fall due in a lane whose set is text', async () => {
  const { queue } = await damaged(LANE)
  await queue.addMany(batch('broken', 50, () => ({ delay: '1m' })))
  const job = await queue.add(echo, 1, { delay: '1m' })
  await queue.clock.advance('1m')
  await finish(queue, queue.dispatch())
  expect(await job.status()).toMatchObject({ state: 'completed' })
})
