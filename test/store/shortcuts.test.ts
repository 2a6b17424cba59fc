// Each call that a shortcut serves is run again on the general path, from the same database.
import { describe, expect, test } from 'vitest'
import { z } from 'zod'
import { task } from '../../src/index.ts'
import { plant } from '../model/plant.ts'
import { hasRealRedis } from '../support/backend.ts'
import { loadDump, takeDump } from '../support/dump.ts'
import { useQueues } from '../support/queues.ts'
import { batch, echo, range } from '../support/tasks.ts'

const queues = useQueues()

/** An empty list means the same as none, and `meta.catalogue` only saves work. */
const parse = (json) =>
  JSON.parse(json, (field, value) =>
    field === 'catalogue' || (field === 'ready' && !value[0]) ? undefined : value,
  )

const sectionsOf = (text) =>
  text.split('\t').map((section) => {
    const json = /^(?:\d+ )?~?(\{.*\})$/s.exec(section)?.[1]
    return json ? parse(json) : section
  })

/** Joins an index's header to its overflow, since the two paths may part them at different entries. */
function joinIndex(stored, key, header = []) {
  const [lowest, size, floor, inline] = header
  const rows = inline ? inline.split('\n') : []
  const overflow = stored[key] ?? []
  expect(Number(size ?? 0)).toBe(rows.length)
  expect(floor || undefined).toBe(overflow[0] && `${overflow[1]} ${overflow[0]}`)
  for (let at = 0; at < overflow.length; at += 2) rows.push(`${overflow[at + 1]} ${overflow[at]}`)
  const scores = rows.map((row) => Number(row.split(' ')[0]))
  if (rows.length > 0) expect(Number(lowest)).toBe(Math.min(...scores))
  if (inline) expect(scores[0]).toBe(Math.min(...scores.slice(0, Number(size))))
  delete stored[key]
  return rows.sort()
}

async function outcomeOf(backend, reply) {
  const stored = Object.fromEntries(
    Object.entries(await takeDump(backend)).map(([key, value]) => [
      key,
      typeof value === 'string' ? sectionsOf(value) : value,
    ]),
  )
  for (const [key, sections] of Object.entries(stored)) {
    if (key.endsWith(':i:finished'))
      stored[key] = joinIndex(stored, key.replace(':i:', ':z:'), sections)
    if (!key.includes(':t:')) continue
    const lane = joinIndex(stored, key.replace(':t:', ':z:lane:'), sections.slice(4))
    stored[key] = [...sections.slice(0, 4), lane]
  }
  return { reply: parse(reply.slice(1)), stored }
}

/**
 * A queue, and a check that its shortcuts served over `least` calls of each operation, all alike.
 * `vary` may change a call's context and input, to make it as another caller would send it.
 */
async function compared(tasks, vary = (_operation, _context, _input) => {}) {
  const { backend } = queues
  const withMain = (from, to) => plant(backend, { file: 'main', from, to })
  const shortcuts = await withMain(' or operated', '')
  const general = await withMain('if ARGV[1]', 'Clock.start() do return operated end if ARGV[1]')
  const pairs = []
  async function exec(given) {
    const [context, input] = given.slice(-2).map((json) => JSON.parse(json))
    vary(given.at(-3), context, input)
    const command = [...given.slice(0, -2), JSON.stringify(context), JSON.stringify(input)]
    const before = await takeDump(backend)
    const served = await shortcuts(command)
    if (!served) return general(command)
    const actual = await outcomeOf(backend, served)
    await loadDump(backend, before)
    const expected = await outcomeOf(backend, await general(command))
    pairs.push({ operation: command.at(-3), actual, expected })
    // Later calls meet what the shortcut left.
    await loadDump(backend, before)
    return shortcuts(command)
  }
  function expectAlike(least) {
    for (const { actual, expected } of pairs) expect(actual).toEqual(expected)
    for (const [name, count] of Object.entries(least))
      expect(pairs.filter(({ operation }) => operation === name).length).toBeGreaterThan(count)
  }
  await backend.client.flushall()
  const queue = queues.create({
    tasks,
    redis: { exec, subscribe: () => ({ on() {}, unsubscribe() {} }) },
  })
  return { queue, pairs, expectAlike }
}

describe.skipIf(!hasRealRedis)('a shortcut leaves Redis as the general path does', () => {
  test('for jobs that are added and run one or two at a time', async () => {
    const slow = task({ name: 'slow', run: (_, ctx) => ctx.sleep(60) })
    const { queue, expectAlike } = await compared([echo, slow])
    for (const n of range(40)) {
      await queue.addMany(batch(n % 3 ? echo : slow, 1 + (n % 2)))
      await queue.clock.advance(n * 100)
      const working = queue.work()
      await queue.clock.advance(100)
      expect(await working).toMatchObject({ completed: 1 + (n % 2) })
    }
    expectAlike({ add: 36, exchange: 72 })
  })

  test('for single adds that overflow the header of their lane', async () => {
    const { queue, expectAlike } = await compared([echo])
    for (const n of range(70)) {
      await queue.add(echo, n)
      await queue.clock.advance(n % 3)
    }
    expectAlike({ add: 60 })
  })

  test('for adds to a lane that has had a priority, and of a task with a schema', async () => {
    const typed = task({ name: 'typed', args: z.number(), run() {} })
    const { queue, expectAlike } = await compared([typed])
    await queue.add(typed, 0)
    await queue.add(typed, 1, { priority: -1 })
    for (const n of range(60)) await queue.addMany(batch(typed, 1 + (n % 3)))
    expectAlike({ add: 55 })
  })

  test.each([0, 400, 5000])('for a caller whose estimate is %i ms behind', async (behind) => {
    const { queue, expectAlike } = await compared([echo], (_, context) => {
      Object.assign(context, { estimate: String(context.clock - behind), lag: behind })
    })
    for (const n of range(12)) {
      await queue.add(echo, n)
      await queue.clock.advance(n * 70)
      if (n % 2) await queue.dispatch()
      else await queue.work()
    }
    expectAlike({ add: 9, exchange: 9 })
  })

  test('for adds that ask for a kick, and the workers that they start', async () => {
    const { queue, pairs, expectAlike } = await compared([echo], (operation, context, input) => {
      context.stage = 'production'
      if (operation === 'add') input.kick = { tasks: { echo: true }, slots: 1 }
      if (operation === 'exchange') input.kicked = true
    })
    for (const n of range(16)) {
      await queue.add(echo, n)
      if (n % 4) await queue.work()
      await queue.clock.advance(20)
    }
    expectAlike({ add: 13, exchange: 20 })
    expect(pairs.some(({ actual }) => actual.reply.kickAfter > 0)).toBe(true)
  })

  test('for adds while a tick lingers', async () => {
    const { queue, expectAlike } = await compared([echo], (operation, _, input) => {
      if (operation === 'tick') Object.assign(input, { tick: 'lingering', linger: 60_000 })
    })
    for (const n of range(6)) {
      await queue.dispatch()
      await queue.add(echo, n)
      await queue.clock.advance(50)
    }
    expectAlike({ add: 4 })
  })

  test('after a strike has been lifted', async () => {
    const { queue, expectAlike } = await compared([echo])
    await queue.strike({ task: 'echo' })
    await queue.add(echo, 0)
    await queue.restore({ task: 'echo' })
    for (const n of range(4)) {
      await queue.work()
      await queue.add(echo, n)
    }
    expectAlike({ add: 3, exchange: 4 })
  })
})
