// Redis has no rollback, so each write of each operation is refused in turn.
import { describe, expect, test } from 'vitest'
import { message } from '../../src/index.ts'
import type { TestQueue } from '../../src/node/testing/index.ts'
import { answers, type Fault } from '../support/faults.ts'
import { fullDatabase } from './scripts.ts'
import { census, openShop, orders, outcomeOf, useBackend } from './shop.ts'

const backend = useBackend()

/** Enough that the indexes overflow into sorted sets, which makes several writes of one call. */
const MANY = 34
const text = 'x'.repeat(600)
const mixed = [...orders('p', MANY, { text }), ...orders('k', MANY, { task: 'keyed' })]
const delayed = orders('d', MANY, { delay: 60_000 })
const rule = { arg: 'user', value: 'u1' }

type Step = (queue: TestQueue) => Promise<unknown>
const fail: Step = (queue) =>
  queue
    .addMany(orders('f', MANY, { fails: true, text }))
    .then(() => queue.work({ concurrency: 100 }))
const addMixed: Step = (queue) => queue.addMany(mixed)
const strike: Step = (queue) => queue.strike(rule)

const joined = message('joined', undefined, { by: 'user' })
const tags = ({ user }) => [user]
const CUSTOMER_TASKS = [
  { name: 'ordered', tags, uniqueFor: '1h', ordered: { by: 'user', afterFailure: 'block' } },
  { name: 'priced', tags, rateLimit: { max: 10, per: '1h', by: 'user', cost: () => 6 } },
  { name: 'started', on: joined },
  { name: 'stopped', cancelOn: { message: joined, by: 'user' } },
  {
    name: 'woken',
    run: ({ user }, { step }) => step.waitFor('wait', joined, { match: user, timeout: '1d' }),
  },
]
const line = orders('o', MANY, { task: 'ordered' })
const addLine: Step = (queue) => queue.addMany(line)
const work: Step = (queue) => queue.work({ concurrency: 100 })
const block: Step = (queue) =>
  queue
    .addMany([...orders('b', 1, { task: 'ordered', fails: true }), ...line.slice(0, 2)])
    .then(() => work(queue))
const addPriced: Step = (queue) => queue.addMany(orders('c', 3, { task: 'priced' }))
const addListeners: Step = (queue) =>
  queue.addMany([
    ...orders('s', MANY, { task: 'stopped', delay: 60_000 }),
    ...orders('w', 2, { task: 'woken' }),
  ])

type Operation = { given: Step[]; call: Step; tasks?: typeof CUSTOMER_TASKS }

const FOR_CUSTOMERS: Record<string, Operation> = {
  'an ordered add': {
    given: [],
    call: (queue) => queue.addMany(orders('b', 1, { task: 'ordered', fails: true }).concat(line)),
  },
  'work on a line': { given: [(queue) => queue.addMany(line.slice(0, 2)), addPriced], call: work },
  'a replay that unblocks': {
    given: [block],
    call: (queue) => queue.deadLetters.replay({ tag: 'u1' }),
  },
  screening: {
    given: [
      (queue) => queue.dispatch(),
      (queue) =>
        queue
          .deploy({ tasks: [] })
          .addMany(orders('o', MANY, { task: 'ordered', delay: 3_600_000 })),
    ],
    call: (queue) => queue.dispatch(),
  },
  cancelMany: { given: [addLine], call: (queue) => queue.cancelMany({ tag: 'u1' }) },
  erase: { given: [block, addLine], call: (queue) => queue.erase({ tag: 'u1' }) },
  setLimit: {
    given: [addPriced, work],
    call: (queue) => queue.setLimit('priced', 'u1', { rateLimit: 20 }),
  },
  publish: {
    given: [addListeners, work],
    call: (queue) => queue.publish(joined, { user: 'u1' }, { id: 'once' }),
  },
}

const OPERATIONS: Record<string, Operation> = {
  add: { given: [], call: (queue) => queue.addMany([...mixed, ...delayed]) },
  replace: {
    given: [addMixed],
    call: (queue) => queue.replace('plain', { user: 'u2' }, { key: 'k0', delay: 5 }),
  },
  cancel: { given: [addMixed], call: (queue) => queue.cancel('p30') },
  work: {
    given: [addMixed, (queue) => queue.addMany(orders('f', MANY, { fails: true }))],
    call: (queue) => queue.work({ concurrency: 200 }),
  },
  tick: {
    given: [(queue) => queue.addMany(delayed), (queue) => queue.clock.jump('1m')],
    call: (queue) => queue.dispatch({ concurrency: 100 }),
  },
  strike: { given: [addMixed], call: strike },
  restore: { given: [strike, addMixed], call: (queue) => queue.restore(rule) },
  replay: { given: [fail], call: (queue) => queue.deadLetters.replay({ all: true }) },
  clear: { given: [addMixed], call: (queue) => queue.clear() },
  purge: { given: [fail], call: (queue) => queue.deadLetters.purge({ all: true }) },
  sweep: { given: [fail, (queue) => queue.clock.jump('1h')], call: (queue) => queue.dispatch() },
}
for (const [name, operation] of Object.entries(FOR_CUSTOMERS))
  OPERATIONS[name] = { ...operation, tasks: CUSTOMER_TASKS }

/** Makes the call with `fault` on its script number `script`, makes it again, and runs what is left. */
async function trial(name: string, fault?: Fault, script = 0) {
  const { given, call, tasks } = OPERATIONS[name]
  const shop = openShop(backend(), tasks)
  const { queue } = shop
  for (const step of given) await step(queue)
  let [scripts, wasRefused] = [0, false]
  const remove = backend().faults.use(async (request, forward) => {
    if (!fault || scripts !== script) {
      scripts++
      return forward()
    }
    const response = await fault(request, forward)
    const reply = await response.clone().text()
    if (!reply.includes('NOSCRIPT')) scripts++
    wasRefused ||= /quota exceeded|limit exceeded/.test(reply)
    return response
  })
  const error = await outcomeOf(queue, call(queue))
  remove()
  if (fault && !wasRefused) return { scripts }

  const between = await census(queue)
  if (error) await call(queue)
  await queue.restore(rule)
  await queue.clock.jump('2m')
  await queue.dispatch({ concurrency: 200 })
  const end = { runs: shop.runs.toSorted(), ...(await census(queue)) }
  return { scripts, error, between, end, leaks: await shop.leaks() }
}

async function refuseInTurn(name: string) {
  await openShop(backend()).queue.snapshot()
  const sound = await trial(name)
  const refusals = []
  for (let script = 0; script < sound.scripts; script++) {
    const quota: Fault = async () => Response.json(answers.requestQuota[1], { status: 400 })
    refusals.push({
      at: `script ${script}`,
      code: 'redis-quota',
      ...(await trial(name, quota, script)),
    })
    for (let room = 0; ; room++) {
      const result = await trial(name, fullDatabase(room), script)
      if (!result.end) break
      refusals.push({ at: `script ${script}, write ${room}`, code: 'redis-full', ...result })
    }
  }
  return { sound, refusals }
}

const results = new Map<string, ReturnType<typeof refuseInTurn>>()
function resultsOf(name: string) {
  if (!results.has(name)) results.set(name, refuseInTurn(name))
  return results.get(name)
}

/** These succeed on a full database, as full.test.ts shows, so only the command quota refuses them. */
const MAKE_ROOM = ['clear', 'purge']

describe.each(Object.keys(OPERATIONS))('%s, refused at each write and each request', (name) => {
  test('says why, and ends as if it had not been refused once it is made again', async () => {
    const { sound, refusals } = await resultsOf(name)
    expect(refusals.map(({ code }) => code)).toContain(
      MAKE_ROOM.includes(name) ? 'redis-quota' : 'redis-full',
    )
    for (const { at, code, error, end } of refusals) {
      if (error) expect(error, at).toMatchObject({ code })
      expect([end.runs, end.listed], at).toEqual([sound.end.runs, sound.end.listed])
    }
  })

  test('keeps the counts true', async () => {
    const { refusals } = await resultsOf(name)
    for (const { at, between, end } of refusals) {
      expect([between.counted, end.counted], at).toEqual([between.listed, end.listed])
    }
  })

  test('leaks no key', async () => {
    const { refusals } = await resultsOf(name)
    expect(refusals.flatMap(({ at, leaks }) => leaks.map((key) => `${at}: ${key}`))).toEqual([])
  })
})

test('a refused add throws, and none of its jobs exists', async () => {
  const { refusals } = await resultsOf('add')
  for (const { at, code, error, between } of refusals) {
    expect(error, at).toMatchObject({ code })
    expect(between.listed, at).toEqual({ scheduled: 0, queued: 0, running: 0, dead: 0 })
  }
})
