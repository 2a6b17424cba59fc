// Each call is run twice from the same database: as it is, and with transitions/plain turned off.
import { describe, expect, test } from 'vitest'
import { z } from 'zod'
import { task } from '../../src/index.ts'
import { readDeliveries } from '../../src/store/exchange.ts'
import { plant } from '../model/plant.ts'
import { hasRealRedis } from '../support/backend.ts'
import { loadDump, takeDump } from '../support/dump.ts'
import { useQueues } from '../support/queues.ts'
import { batch, echo, finish, range } from '../support/tasks.ts'

const queues = useQueues()
const FILE = 'transitions/plain'

const TURNED_OFF = `Plain.add = function(_, first) return first end
Plain.start = function() return 0 end
complete_one = function() return nil end
return Plain`

/** Counts, under keys of their own, the jobs that each of the three functions takes. */
const COUNTED = `local add, start, complete = Plain.add, Plain.start, complete_one
local function count(name, jobs) redis.call('INCRBY', 'plain:' .. name, jobs) return jobs end
Plain.add = function(submissions, first) return first + count('add', add(submissions, first) - first) end
Plain.start = function(...) return count('start', start(...)) end
complete_one = function(...)
  local id, task = complete(...)
  count('complete', id and 1 or 0)
  return id, task
end
return Plain`

/** A plain run is a text, and any other an object. */
function readRun(text) {
  const [token, redeliveries, ahead] = text.split(' ')
  return { token, redeliveries: Number(redeliveries), ...(ahead && { isAhead: true }) }
}

/** Reads a reply as a worker does: no discarded ending is as good as none, and 900 as good as '900'. */
const parse = (json) =>
  JSON.parse(json, (field, value) => {
    if (field === 'started' && typeof value === 'object') return readDeliveries(value)
    return field === 'discarded' && !value[0] ? undefined : value
  })

/** The order of an object's fields means nothing. */
const sectionsOf = (text) =>
  text.split('\t').map((section) => {
    const json = /^(?:\d+ )?~?(\{.*\})$/s.exec(section)?.[1]
    return json ? parse(json) : section
  })

/** Moves an index's overflow into its header, since the two paths may part them at different entries. */
function joinIndex(stored, set, [lowest, size, floor, inline]) {
  const [rows, overflow] = [inline ? inline.split('\n') : [], stored[set] ?? []]
  delete stored[set]
  expect(Number(size ?? 0)).toBe(rows.length)
  for (let at = 0; at < overflow.length; at += 2) rows.push(`${overflow[at + 1]} ${overflow[at]}`)
  expect(floor || undefined).toBe(rows[Number(size)])
  return { lowest, rows: rows.sort() }
}

async function outcomeOf(reply) {
  const stored = await takeDump(queues.backend)
  for (const [key, value] of Object.entries(stored)) {
    if (typeof value === 'string') stored[key] = sectionsOf(value)
    const runs = stored[key][0]?.runs ?? {}
    for (const [job, run] of Object.entries(runs))
      if (typeof run === 'string') runs[job] = readRun(run)
  }
  for (const [key, sections] of Object.entries(stored)) {
    if (key.endsWith(':i:finished'))
      stored[key] = joinIndex(stored, key.replace(':i:', ':z:'), sections)
    if (key.includes(':t:'))
      sections.push(joinIndex(stored, key.replace(':t:', ':z:lane:'), sections.splice(4)))
  }
  return { reply: parse(reply.slice(1)), stored }
}

/** A queue, and a check that the two paths agreed and the plain one took at least `least` jobs. */
async function compared(tasks, options = {}) {
  const { backend } = queues
  const ending = (to) => plant(backend, { file: FILE, from: '\nreturn Plain', to: `\n${to}` })
  const [plain, general] = [await ending(COUNTED), await ending(TURNED_OFF)]
  const [pairs, taken] = [[], { add: 0, start: 0, complete: 0 }]
  async function compare(command) {
    const before = await takeDump(backend)
    const expected = await outcomeOf(await general(command))
    await loadDump(backend, before)
    const reply = await plain(command)
    for (const name of Object.keys(taken))
      taken[name] += Number(await backend.client.getdel(`plain:${name}`))
    pairs.push({ operation: command.at(-3), actual: await outcomeOf(reply), expected })
    return reply
  }
  let turn = Promise.resolve()
  function exec(command) {
    turn = turn.then(() => compare(command))
    return turn
  }
  await backend.client.flushall()
  return {
    queue: queues.create({ tasks, redis: { exec, subscribe() {} }, ...options }),
    expectAlike(least) {
      for (const { operation, actual, expected } of pairs)
        expect(actual, operation).toEqual(expected)
      for (const [name, jobs] of Object.entries(taken))
        expect(jobs, name).toBeGreaterThanOrEqual(least)
    },
  }
}

describe.skipIf(!hasRealRedis)('the plain path leaves Redis as the general path does', () => {
  const slow = task({ name: 'slow', run: (n, ctx) => ctx.sleep(20 + (n % 5) * 30) })

  test('for jobs that are added and run one or two at a time', async () => {
    const { queue, expectAlike } = await compared([echo, slow])
    for (const n of range(24)) {
      await queue.addMany(batch(n % 3 ? echo : slow, 1 + (n % 2)))
      await queue.clock.advance(n * 100)
      await finish(queue, queue.work(), '100ms')
    }
    expectAlike(36)
  })

  test('for a backlog that overflows its indexes, and is claimed ahead', async () => {
    const { queue, expectAlike } = await compared([echo])
    await queue.addMany(batch(echo, 220))
    await finish(queue, queue.work({ concurrency: 10 }), '100ms')
    expectAlike(220)
  })

  test('for tasks that take turns, with priorities and a schema', async () => {
    const typed = task({ name: 'typed', args: z.number(), run() {} })
    const { queue, expectAlike } = await compared([echo, slow, typed])
    const more = (n) => ({ task: [echo, slow, typed, typed][n % 4], priority: (n % 3) - 1 })
    for (const _ of range(2)) {
      await queue.addMany(batch(echo, 24, more))
      await queue.clock.advance(7)
    }
    await finish(queue, queue.work({ concurrency: 7 }), '100ms')
    expectAlike(48)
  })

  test('among jobs that are large, delayed, doubled, failing or watched', async () => {
    const picky = task({
      name: 'picky',
      run(args, { attempt }) {
        if (args === 3 && attempt === 1) throw new Error('down')
        return args === 4 ? 'y'.repeat(600) : args
      },
    })
    const { queue, expectAlike } = await compared([picky])
    const odd = { 6: { args: 'x'.repeat(600) }, 8: { delay: 500 }, 10: { key: 'k9' } }
    await queue.addMany(batch(picky, 20, (n) => ({ key: `k${n}`, ...odd[n] })))
    await queue.job('k12').result({ timeout: 0 }).catch(String)
    await queue.runUntilFinished()
    await queue.addMany(batch(picky, 3, (n) => ({ key: `k${n}` })))
    await queue.runUntilFinished()
    expectAlike(6)
  })

  test('for the children of a step', async () => {
    const parent = task({ name: 'parent', run: (_, { step }) => step.all('all', batch(echo, 40)) })
    const { queue, expectAlike } = await compared([parent, echo])
    await queue.add(parent)
    await queue.runUntilFinished()
    expectAlike(40)
  })

  test('for jobs that are cancelled or replaced as they run', async () => {
    const { queue, expectAlike } = await compared([slow])
    await queue.addMany(batch(slow, 6, (n) => ({ key: `k${n}` })))
    const working = queue.work({ concurrency: 6 })
    await queue.clock.advance(0)
    await queue.cancel('k1')
    await queue.replace(slow, 0, { key: 'k2' })
    await finish(queue, working, '100ms')
    expectAlike(4)
  })

  test('around a pause and a strike, and while a tick lingers', async () => {
    const { queue, expectAlike } = await compared([echo])
    const tick = queue.dispatch({ linger: '20s' })
    await queue.pause()
    await queue.addMany(batch(echo, 3))
    await queue.resume()
    await queue.work()
    await queue.strike({ task: echo })
    await queue.add(echo, 3)
    await queue.restore({ task: echo })
    await queue.addMany(batch(echo, 3))
    await finish(queue, tick, '5s')
    expectAlike(3)
  })
})
