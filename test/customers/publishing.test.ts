// `publish`, which starts the tasks that are `on` a message, ends waits, and cancels by `cancelOn`.
import { describe, expect, test } from 'vitest'
import { z } from 'zod'
import { message, task } from '../../src/index.ts'
import { hasRealRedis } from '../support/backend.ts'
import { allJobs } from '../support/paging.ts'
import { useQueues } from '../support/queues.ts'
import { errorOf, finish, range, wire } from '../support/tasks.ts'
import { AWKWARD, deleted, paid, product, refusal, signedUp, TAGGED } from './product.ts'
import { evict, onVercel, tickOnly, UPSETS, whileFull } from './upsets.ts'

const queues = useQueues()
const [A, B] = [{ user: 'a' }, { user: 'b' }]
const ON = { on: signedUp }
const CANCEL_ON = { cancelOn: { message: deleted, by: 'user' } }
/** More than one script wakes or cancels. */
const MANY = 150

const tasksRun = (it) => it.starts.map((start) => start.task).toSorted()
const statesOfAll = async (it) => (await allJobs(it.queue)).map(({ state }) => state)

/** A product whose `drip` sleeps for `first`, then waits an hour `times` times. `heard` has what ended each wait. */
function waiting(spec = {}, messages = paid, options = {}) {
  const heard = []
  async function run({ user, first, times = 1 }, { step, key }) {
    if (first) await step.sleep('first', first)
    for (const _ of range(times)) {
      const got = await step.waitFor('payment', messages, { match: user, timeout: '1h' })
      await step.run('note', () => heard.push(`${key}:${got ? (got.data.n ?? got.name) : null}`))
    }
  }
  const it = product(queues, { drip: { run, ...spec } }, options)
  const allHeard = () => it.queue.runUntilFinished().then(() => heard)
  return Object.assign(it, { heard, allHeard })
}

describe('it starts', () => {
  test('a job of each task that is on it, with its data', async () => {
    const it = product(queues, { a: ON, b: { on: [paid, signedUp, signedUp] }, c: { on: paid } })
    const data = { ...A, when: new Date(5), big: 'x'.repeat(600) }
    expect(await it.queue.publish(signedUp, data)).toBe('published')
    await it.queue.runUntilFinished()
    expect(it.starts).toMatchObject([
      { task: 'a', args: data },
      { task: 'b', args: data },
    ])
  })

  test.each(['constructor', 'toString'])('a task and a message that are named %s', async (name) => {
    const sent = message(name, undefined, { by: 'user' })
    const it = product(queues, Object.fromEntries([[name, { on: sent, ordered: { by: 'user' } }]]))
    await it.queue.publish(sent, A)
    await it.beside().publish(sent, A)
    await it.queue.runUntilFinished()
    expect(tasksRun(it)).toEqual([name, name])
  })

  test('nothing if no task is', async () => {
    const it = product(queues, { a: {} })
    expect(await it.queue.publish(signedUp, A)).toBe('published')
    await it.queue.runUntilFinished()
    expect(await statesOfAll(it)).toEqual([])
  })

  test('a job for a message without data or by', async () => {
    const ping = message('ping')
    const it = product(queues, { a: { on: ping } })
    await it.queue.publish(ping)
    await it.queue.runUntilFinished()
    expect(it.starts).toMatchObject([{ args: undefined }])
  })

  test("a job with what the message's schema makes of the data, once", async () => {
    const counted = message('counted', z.object({ n: z.number().transform((n) => n + 1) }))
    const it = product(queues, { a: { on: counted } })
    await it.queue.publish(counted, { n: 1 })
    await it.queue.runUntilFinished()
    expect(it.starts).toMatchObject([{ args: { n: 2 } }])
  })

  test('the other tasks, though the data do not fit one, which fails', async () => {
    const it = product(queues, { a: { ...ON, args: z.object({ plan: z.string() }) }, b: ON })
    await it.queue.publish(signedUp, A)
    await it.queue.runUntilFinished()
    expect(tasksRun(it)).toEqual(['b'])
    expect((await it.queue.deadLetters.list()).letters).toMatchObject([{ task: 'a' }])
  })

  test(`each of ${MANY} tasks once`, async () => {
    const specs = Object.fromEntries(range(MANY, (n) => [`t${n}`, ON]))
    const it = product(queues, specs)
    await it.queue.publish(signedUp, A)
    await it.queue.runUntilFinished()
    expect(tasksRun(it)).toEqual(Object.keys(specs).toSorted())
  })

  describe.each(['has', 'lacks'])('from a publisher that %s the task, jobs that', (how) => {
    async function published(spec, list, prepare = (_queue) => {}) {
      const it = product(queues, { a: { ...ON, ...spec } })
      await it.queue.advance(0)
      await prepare(it.queue)
      const publisher = how === 'has' ? it.queue : it.beside()
      for (const data of list) await publisher.publish(signedUp, data)
      await it.queue.runUntilFinished()
      return it
    }
    const timesOf = (it) => it.starts.map(({ args, at }) => `${args.user}${args.n ?? ''}@${at}`)

    test('are retried, tagged and replayed', async () => {
      const it = await published(TAGGED, [{ ...A, fails: 3 }])
      expect(await it.queue.deadLetters.replay({ tag: 'user:a' })).toMatchObject([
        { outcome: 'added' },
      ])
      expect(timesOf(it)).toEqual(['a@0', 'a@10', 'a@20'])
    })

    test('keep their order', async () => {
      const list = range(3, (n) => ({ ...A, n, takes: '5s' }))
      const it = await published({ ordered: { by: 'user' } }, list)
      expect(timesOf(it)).toEqual(['a0@0', 'a1@5', 'a2@10'])
    })

    test('pay their cost', async () => {
      const rateLimit = { max: 100, per: '1m', by: 'user', cost: () => 60 }
      expect(timesOf(await published({ rateLimit }, [A, A, B]))).toEqual(['a@0', 'b@0', 'a@60'])
    })

    test('are debounced', async () => {
      const list = range(3, (n) => ({ ...A, n }))
      const it = await published({ debounce: { wait: '5s', by: 'user' } }, list)
      if (how === 'has') expect(timesOf(it)).toEqual(['a2@5'])
      else expect(it.warnings().join()).toMatch(/debounce/)
    })

    test('run in one batch', async () => {
      const it = await published({ batch: { max: 5, wait: '5s' } }, [A, B])
      expect(it.starts).toMatchObject([{ args: [A, B], at: 5 }])
    })

    test.each([false, true])('meet a strike with drop: %s', async (drop) => {
      const strike = (queue) => queue.strike({ arg: 'user', value: 'a', drop })
      expect(timesOf(await published({}, [A, B], strike))).toEqual(['b@0'])
    })

    test('wait while the queue is paused', async () => {
      const it = await published({}, [A], (queue) => queue.pause())
      expect([it.starts, await statesOfAll(it)]).toEqual([[], ['queued']])
    })
  })

  test('one job from a step, however often its job resumes', async () => {
    async function run(_, { step, queue }) {
      await step.run('tell', ({ id }) => queue.publish(signedUp, A, { id }))
      await step.sleep('z', '1s')
    }
    const it = product(queues, { teller: { run }, a: ON })
    await it.add('t')
    await it.queue.runUntilFinished()
    expect(tasksRun(it)).toEqual(['a', 'teller', 'teller'])
  })
})

describe('a task listens', () => {
  test.each([
    ['ticks', (queue) => queue.dispatch()],
    ['works', (queue) => queue.work()],
    ['publishes', (queue) => queue.publish(paid, A)],
  ])('from when its deployment first %s', async (_, speak) => {
    const it = product(queues, { a: ON })
    await it.queue.advance(0)
    const later = it.beside({ b: ON })
    await it.queue.publish(signedUp, A)
    await speak(later)
    await it.queue.publish(signedUp, B)
    await later.advance(0)
    await it.queue.advance(0)
    const starts = it.starts.map((start) => `${start.task}:${start.args.user}`)
    expect(starts).toEqual(['b:b', 'a:a', 'a:b'])
  })

  test('to what was published before any deployment, even past its retention', async () => {
    const it = product(queues, { a: ON, b: ON })
    const publisher = it.beside()
    for (const n of range(25)) await publisher.publish(signedUp, { ...A, n })
    await it.queue.clock.jump('2d')
    await it.queue.runUntilFinished()
    const ofA = it.starts.filter((start) => start.task === 'a').map(({ args }) => args.n)
    expect([ofA, it.starts.length]).toEqual([range(25), 50])
  })

  test.each([
    ['has lost its on', { a: {} }],
    ['is on another message', { a: { on: paid } }],
  ])('no longer once it %s', async (_, specs) => {
    const it = product(queues, { a: ON })
    await it.queue.advance(0)
    it.deploy(specs)
    await it.queue.advance(0)
    await it.beside().publish(signedUp, A)
    expect(await statesOfAll(it)).toEqual([])
  })

  test('again after a roll-back', async () => {
    const it = product(queues, { a: ON })
    for (const specs of [{ a: ON }, { a: { on: paid } }, { a: ON }]) {
      it.deploy(specs)
      await it.queue.advance('1m')
    }
    await it.queue.publish(signedUp, A)
    expect(await statesOfAll(it)).toEqual(['queued'])
  })

  test('though old code without its on ticks during the roll-out', async () => {
    const it = product(queues, { a: {} })
    const newer = it.beside({ a: ON })
    for (const queue of [it.queue, newer, it.queue]) await queue.advance('1s')
    await it.beside().publish(signedUp, A)
    expect(await statesOfAll(it)).toEqual(['queued'])
  })

  test('after what deployments have declared is lost, and a repair', async () => {
    const it = product(queues, { a: ON })
    await it.queue.advance(0)
    await evict(it, /^declared$/)
    const publisher = it.beside()
    await publisher.repair()
    await publisher.publish(signedUp, A)
    await it.queue.runUntilFinished()
    expect(tasksRun(it)).toEqual(['a'])
  })

  test('for three days after its last deployment has gone', async () => {
    const it = product(queues, { a: ON })
    await it.queue.advance(0)
    it.deploy({ other: {} })
    for (const wait of ['71h', '2h']) {
      await it.queue.advance(wait)
      await it.queue.publish(signedUp, A)
    }
    expect(await statesOfAll(it)).toEqual(['queued'])
  })

  test("not if only a preview has it, whose publication starts production's", async () => {
    const it = product(queues, { a: ON })
    await onVercel(it, 'production', it.specs, (queue) =>
      queue.publish(signedUp, A).then(() => tickOnly(queue)),
    )
    await onVercel(it, 'preview', { b: ON }, (queue) => queue.publish(signedUp, B))
    expect((await allJobs(it.queue)).map((job) => job.task)).toEqual(['a', 'a'])
  })
})

describe('a wait', () => {
  test('ends for its match alone, in each job that has it', async () => {
    const it = waiting()
    for (const key of ['a0', 'a1', 'b0']) await it.add(key)
    await it.queue.advance('1m')
    await it.queue.publish(paid, { ...A, n: 1 })
    await it.queue.publish(deleted, B)
    await it.queue.advance(0)
    expect(it.heard).toEqual(['a0:1', 'a1:1'])
    expect(await it.allHeard()).toContain('b0:null')
  })

  test('matches each awkward value, and 7 with "7"', async () => {
    const it = waiting()
    for (const [n, user] of [...AWKWARD, 7].entries()) await it.add(`k${n}`, { user })
    await it.queue.advance(0)
    for (const [n, user] of [...AWKWARD, '7'].entries()) await it.queue.publish(paid, { user, n })
    expect((await it.allHeard()).toSorted()).toEqual(
      range(AWKWARD.length + 1, (n) => `k${n}:${n}`).toSorted(),
    )
  })

  test('sees what was published since its job was added, in order and once each', async () => {
    const it = waiting({}, [paid, deleted])
    await it.queue.publish(paid, { ...A, n: 0 })
    await it.add('a0', { first: '1m', times: 4 }, { delay: '1m' })
    for (const [n, sent] of [paid, deleted, paid].entries())
      await it.queue.publish(sent, { ...A, n: n + 1 })
    expect(await it.allHeard()).toEqual(['a0:1', 'a0:2', 'a0:3', 'a0:null'])
  })

  test('sees what followed the publication that started its job, and not that one', async () => {
    const it = waiting(ON, [paid, signedUp])
    const publisher = it.beside()
    await publisher.publish(paid, { ...A, n: 0 })
    await publisher.publish(signedUp, { ...A, times: 2 })
    await publisher.publish(paid, { ...A, n: 1 })
    expect((await it.allHeard()).map((text) => text.split(':')[1])).toEqual(['1', 'null'])
  })

  test('side by side with another takes a publication of its own', async () => {
    const wait = (step, name) => step.waitFor(name, paid, { match: 'a', timeout: '1h' })
    const run = (_, { step }) => Promise.all([wait(step, 'x'), wait(step, 'y')])
    const it = product(queues, { drip: { run } }, { retention: '1d' })
    const job = await it.add('a0')
    await it.queue.advance(0)
    await it.queue.publish(paid, A)
    await it.queue.runUntilFinished()
    expect((await job.result()).filter(Boolean)).toHaveLength(1)
  })

  test('takes a message that is sent, and without match no publication', async () => {
    const run = (_, { step }) => step.waitFor('w', paid, { timeout: '1h' })
    const it = waiting()
    const plain = it.beside({ plain: { run } })
    const job = await plain.add('plain')
    await it.add('b0')
    await it.queue.publish(paid, A)
    await it.queue.send('b0', paid, { ...B, n: 1 })
    expect(await it.allHeard()).toEqual(['b0:1'])
    await plain.runUntilFinished()
    expect(await job.result()).toBeNull()
  })

  test.each([
    ['before', '59m', 'paid'],
    ['after', '61m', null],
  ])('goes by when it was published, %s its timeout, though nothing ran', async (_, at, got) => {
    const it = waiting()
    await it.add('a0')
    await it.queue.advance(0)
    await it.queue.clock.jump(at)
    await it.queue.publish(paid, A)
    await it.queue.clock.jump('3d')
    expect(await it.allHeard()).toEqual([`a0:${got}`])
  })

  test.each([
    ['24h by default', paid, '23h', '25h'],
    ['its own', message('paid', undefined, { by: 'user', retention: '1m' }), '59s', '61s'],
  ])('misses what is past its retention, %s, and warns', async (_, sent, within, past) => {
    const it = waiting({}, sent)
    await it.add('a0', { first: within })
    await it.add('a1', { first: past })
    await it.queue.publish(sent, A)
    expect(await it.allHeard()).toEqual(['a0:paid', 'a1:null'])
    const warned = it.lines.filter((line) =>
      /older than the message's retention/.test(line.message),
    )
    expect(warned).toMatchObject([{ key: 'a1' }])
  })

  test('finds a publication behind many that have expired', async () => {
    const brief = message('paid', undefined, { by: 'user', retention: '1m' })
    const it = waiting({}, brief)
    await it.add('a0')
    for (const _ of range(110)) await it.queue.publish(brief, A)
    await it.queue.clock.jump('2m')
    await it.queue.publish(brief, { ...A, n: 1 })
    await it.queue.work()
    expect(it.heard).toEqual(['a0:1'])
  })

  test('that is short sees what was published before the clock was set back', async () => {
    const run = (_, { step }) => step.waitFor('w', paid, { match: 'a', timeout: '1m' })
    const it = product(queues, { drip: { run } })
    const job = await it.add('a0')
    await it.queue.publish(paid, A)
    it.setClockBack()
    await it.queue.runUntilFinished()
    expect((await job.status()).result).toMatchObject({ name: 'paid' })
  })

  test('of each of many jobs gets a large message', async () => {
    const it = waiting()
    await it.addMany('a', 12)
    await it.queue.advance(0)
    await it.queue.publish(paid, { ...A, n: 1, text: 'x'.repeat(400_000) })
    expect((await it.allHeard()).toSorted()).toEqual(range(12, (n) => `a${n}:1`).toSorted())
  })

  test('that has lost a race to a sleep leaves the publication to the next', async () => {
    async function run(_, { step }) {
      const wait = (name) => step.waitFor(name, paid, { match: 'a', timeout: '1h' })
      const first = await Promise.race([wait('first'), step.sleep('z', '1m')])
      return [first, (await wait('second'))?.name]
    }
    const it = product(queues, { drip: { run } }, { retention: '1d' })
    const job = await it.add('a0')
    await it.queue.advance('2m')
    for (const _ of range(2)) await it.queue.publish(paid, A)
    await it.queue.runUntilFinished()
    expect(await job.result()).toEqual([undefined, 'paid'])
  })

  test('of a child sees what was published since the child was added', async () => {
    const it = waiting()
    const run = (_, { step }) => step.call('c', 'drip', { ...A, times: 2 }, { delay: '1m' })
    it.deploy({ parent: { run }, ...it.specs })
    await it.queue.add('parent')
    await it.queue.publish(paid, { ...A, n: 0 })
    await it.queue.advance('1s')
    await it.queue.publish(paid, { ...A, n: 1 })
    expect((await it.allHeard()).map((text) => text.split(':')[1])).toEqual(['1', 'null'])
  })

  test('of a debounced job sees what was published since its burst began', async () => {
    const it = waiting({ debounce: { wait: '1m' } })
    await it.add('a0')
    await it.queue.publish(paid, A)
    await it.add('a1')
    expect(await it.allHeard()).toEqual(['a0:paid'])
  })

  test('of a recurring job has each publication in one occurrence', async () => {
    const it = waiting()
    await it.add('a0', {}, { every: '2h' })
    for (const n of [1, 2]) await it.queue.publish(paid, { ...A, n })
    await it.queue.advance('330m')
    expect(it.heard).toEqual(['a0:1', 'a0:2', 'a0:null'])
  })

  test('of a recurring job sees what came between occurrences that did not wait', async () => {
    const heard = []
    const run = async (_, { step }) =>
      it.seconds() > 0 && heard.push(await step.waitFor('w', paid, { match: 'a', timeout: 0 }))
    const it = product(queues, { drip: { run } })
    await it.add('a0', {}, { every: '1h' })
    await it.queue.advance('1m')
    await it.queue.publish(paid, A)
    await it.queue.advance('1h')
    expect(heard).toMatchObject([{ name: 'paid' }])
  })

  test('of a replacement begins anew', async () => {
    const it = waiting()
    await it.add('a0', { first: '1m' })
    await it.queue.advance(0)
    await it.queue.publish(paid, A)
    await it.queue.replace('drip', A, { key: 'a0' })
    expect(await it.allHeard()).toEqual(['a0:null'])
  })

  test('of a job that is retried or replayed does not have one twice', async () => {
    const heard = []
    async function run(_, { step }) {
      const wait = () => step.waitFor('w', paid, { match: 'a', timeout: '1h' })
      const first = await wait()
      if (!it.mended) throw new Error('down')
      const second = await wait()
      heard.push(first.data.n, second?.data.n)
    }
    const it = product(queues, { drip: { run } })
    await it.add('a0')
    await it.queue.publish(paid, { ...A, n: 1 })
    await it.queue.runUntilFinished()
    await it.queue.publish(paid, { ...A, n: 2 })
    it.mended = true
    await it.queue.deadLetters.replay({ all: true })
    await it.queue.runUntilFinished()
    expect(heard).toEqual([1, 2])
  })

  test.each([
    ['cancelled', (queue) => queue.cancel('a0')],
    ['cleared', (queue) => queue.clear()],
    ['erased', (queue) => queue.erase('a0')],
  ])('of a job that is %s is no longer woken', async (_, end) => {
    const it = waiting({}, paid, { retention: 0 })
    await it.add('a0')
    await it.queue.advance(0)
    await end(it.queue)
    await it.queue.publish(paid, A)
    expect([await it.allHeard(), it.ran()]).toEqual([[], ['a0']])
  })

  test('passes over data that do not fit its schema', async () => {
    const it = waiting()
    await it.add('a0')
    await it.queue.advance(0)
    await it.beside().publish('paid', { user: 7 }, { match: 'a' })
    await it.queue.advance('1m')
    await it.queue.publish(paid, { ...A, n: 1 })
    expect(await it.allHeard()).toEqual(['a0:1'])
  })

  test.each([
    ['no value', paid, undefined, /match/],
    ['a message without by', message('ping'), 'a', /has nothing to match/],
  ])('with %s fails its job', async (_, sent, user, why) => {
    const it = waiting({}, sent)
    await it.add('a0', { user })
    await it.queue.runUntilFinished()
    expect((await it.queue.get('a0')).error.message).toMatch(why)
  })
})

describe('cancelOn', () => {
  test('cancels the jobs of that value in any state, with their children and undos', async () => {
    const run = (_, { step }) => step.call('c', 'leaf', { sleeps: '1h' })
    const it = product(queues, { drip: CANCEL_ON, parent: { ...CANCEL_ON, run }, leaf: {} })
    await it.add('a0', { takes: '15s' })
    await it.add('a1', { undo: 0, sleeps: '1h' })
    await it.add('a2', { fails: 1 })
    await it.add('a3', {}, { every: '1h' })
    await it.queue.add('parent', A)
    await it.queue.advance('1s')
    await it.add('a4')
    await it.queue.publish(deleted, B)
    expect(await statesOfAll(it)).not.toContain('cancelled')
    await it.queue.publish(deleted, A)
    await it.queue.publish(deleted, A)
    await it.queue.runUntilFinished()
    const { jobs } = await it.queue.list({ state: 'cancelled' })
    expect([jobs.length, it.undone.length]).toEqual([7, 1])
  })

  test('takes a list, a function, and a message without by', async () => {
    const closed = message('closed')
    const cancelOn = [{ message: deleted, by: ({ owner }) => owner }, { message: closed }]
    const it = product(queues, { drip: { cancelOn } })
    for (const owner of ['a', 'b', undefined]) await it.add(`${owner}0`, { owner })
    await it.queue.publish(deleted, A)
    expect(await it.statesOf('a0', 'b0', 'undefined0')).toEqual(['cancelled', 'queued', 'queued'])
    await it.queue.publish(closed)
    expect(await it.statesOf('b0', 'undefined0')).toEqual(['cancelled', 'cancelled'])
  })

  test('tells awkward values apart, and from tags, among which it does not show', async () => {
    const it = product(queues, { drip: CANCEL_ON })
    const tags = range(9, String).concat('%cdeleted=a')
    await it.add('z0', {}, { tags })
    for (const [n, user] of AWKWARD.entries()) await it.add(`k${n}`, { user })
    for (const [n, user] of AWKWARD.entries()) {
      expect(await it.statesOf(`k${n}`)).toEqual(['queued'])
      await it.queue.publish(deleted, { user })
      expect(await it.statesOf(`k${n}`)).toEqual(['cancelled'])
    }
    expect(await it.queue.get('z0')).toMatchObject({ state: 'queued', tags })
  })

  test.each([
    ['has the task', (it) => it.queue],
    ['lacks the task', (it) => it.queue.advance(0).then(() => it.beside())],
    ['precedes every deployment', (it) => it.beside()],
  ])('reaches what was published earlier and spares later, if the publisher %s', async (_, of) => {
    const it = product(queues, { drip: { ...ON, ...CANCEL_ON } })
    const publisher = await of(it)
    for (const [n, sent] of [signedUp, deleted, signedUp, deleted, signedUp].entries())
      await publisher.publish(sent, { ...A, n })
    await it.queue.runUntilFinished()
    expect(it.starts.map(({ args }) => args.n)).toEqual([4])
  })

  test('of the message that starts the task leaves only the latest job', async () => {
    const it = product(queues, { drip: { ...ON, cancelOn: { message: signedUp, by: 'user' } } })
    for (const n of range(3)) await it.queue.publish(signedUp, { ...A, n })
    await it.queue.runUntilFinished()
    expect(it.starts.map(({ args }) => args.n)).toEqual([2])
  })

  test('comes before a wait for the same message', async () => {
    const it = waiting(CANCEL_ON, deleted)
    await it.addMany('a', MANY)
    await it.queue.advance(0)
    await it.queue.publish(deleted, A)
    expect([await it.allHeard(), it.starts.length]).toEqual([[], MANY])
  })

  test('follows an update, and spares a later replacement or replay', async () => {
    const it = product(queues, { drip: CANCEL_ON })
    await it.add('a-dead', { broken: true })
    await it.queue.advance(0)
    for (const key of ['a0', 'b0', 'a1']) await it.add(key)
    await it.queue.update('a0', { args: B })
    await it.queue.update('b0', { args: A })
    await it.queue.publish(deleted, A)
    await it.queue.replace('drip', A, { key: 'a1' })
    await it.queue.deadLetters.replay({ all: true })
    await it.queue.runUntilFinished()
    expect(it.ran()).toEqual(['a-dead', 'a0', 'a1', 'a-dead'])
  })

  test('that a deployment adds reaches the jobs that wait', async () => {
    const it = product(queues, { drip: {} })
    await it.add('a0', { sleeps: '1h' })
    await it.add('a1', {}, { delay: '1h' })
    await it.queue.advance(0)
    it.deploy({ drip: CANCEL_ON })
    await it.queue.publish(deleted, A)
    await it.queue.advance('1m')
    expect(await it.statesOf('a0', 'a1')).toEqual(['cancelled', 'cancelled'])
  })

  test('that a deployment removes no longer cancels', async () => {
    const it = product(queues, { drip: CANCEL_ON })
    await it.add('a0', {}, { delay: '1h' })
    await it.queue.advance(0)
    it.deploy({ drip: {} })
    await it.queue.advance('10m')
    await it.queue.publish(deleted, A)
    expect(await it.statesOf('a0')).toEqual(['scheduled'])
  })
})

describe('each effect happens once', () => {
  test.each(UPSETS)('when %s', async (_, upset) => {
    const it = waiting(CANCEL_ON)
    it.deploy({ ...it.specs, welcome: ON })
    await it.addMany('a', 34, { times: 2 })
    await it.add('b0')
    await it.add('c0', { first: '10m' })
    await it.queue.advance(0)
    await it.queue.publish(signedUp, A, { id: 'evt' })
    await it.queue.publish(paid, { user: 'c', n: 3 })
    await upset(it)
    const publisher = it.beside()
    expect(await publisher.publish(signedUp, A, { id: 'evt' })).toBe('duplicate')
    await publisher.publish(signedUp, B)
    await publisher.publish(paid, { ...A, n: 1 })
    await publisher.publish(deleted, B)
    await it.queue.advance('15m')
    const expected = [...range(34, (n) => `a${n}:1`), 'c0:3']
    expect([it.heard.toSorted(), (await it.allHeard()).length]).toEqual([expected.toSorted(), 69])
    expect(tasksRun(it).filter((name) => name === 'welcome')).toHaveLength(2)
  })

  test('if the publisher dies after its first request, with many to wake and to cancel', async () => {
    const it = waiting()
    it.deploy({ ...it.specs, mail: { cancelOn: { message: paid, by: 'user' } } })
    await it.addMany('a', MANY)
    await it.queue.addMany(range(MANY, () => ({ task: 'mail', args: A, delay: '1s' })))
    await it.queue.advance(0)
    const line = Object.assign(wire(queues.backend), { left: 1 })
    const publishing = it.beside({}, { redis: line.redis }).publish(paid, { ...A, n: 1 })
    expect(await finish(it.queue, publishing)).toBe('published')
    await it.queue.advance('1m')
    expect(it.heard.toSorted()).toEqual(range(MANY, (n) => `a${n}:1`).toSorted())
    expect(tasksRun(it)).not.toContain('mail')
  })

  test('for an id, until the message has expired', async () => {
    const it = product(queues, { a: { on: [signedUp, paid] } })
    const publish = (sent, id) => it.queue.publish(sent, A, { id })
    for (const id of AWKWARD) expect(await publish(signedUp, id)).toBe('published')
    await it.queue.advance(86_400_000 - 1)
    for (const id of AWKWARD) expect(await publish(signedUp, id)).toBe('duplicate')
    expect(await publish(paid, 'a')).toBe('published')
    await it.queue.clock.jump(1)
    expect(await publish(signedUp, 'a')).toBe('published')
    await it.queue.advance('1h')
    expect([await publish(signedUp, 'a'), it.starts.length]).toEqual([
      'duplicate',
      AWKWARD.length + 2,
    ])
  })

  test.skipIf(!hasRealRedis)('or not at all, on a full Redis', async () => {
    const it = product(queues, { a: ON })
    await it.queue.advance(0)
    const publish = () => it.queue.publish(signedUp, A, { id: 'evt' })
    const error = await whileFull(it, () => errorOf(publish()))
    expect([error.code, await publish()]).toEqual(['redis-full', 'published'])
    expect(await statesOfAll(it)).toEqual(['queued'])
  })
})

describe('by name', () => {
  test('it uses the definition that a task has', async () => {
    const it = product(queues, { drip: CANCEL_ON })
    await it.add('a0')
    await expect(it.queue.publish('deleted', { user: 7 })).rejects.toEqual(refusal(/data/))
    await it.queue.publish('deleted', A)
    expect(await it.statesOf('a0')).toEqual(['cancelled'])
  })

  test('it needs a match otherwise', async () => {
    const it = waiting()
    await it.add('a0')
    await expect(it.queue.publish('paid', A)).rejects.toEqual(refusal(/Pass the message itself/))
    await it.queue.publish('paid', A, { match: 'a' })
    expect(await it.allHeard()).toEqual(['a0:paid'])
  })
})

describe('is refused:', () => {
  const loose = message('loose', undefined, { by: 'user' })
  test.each([
    ['data that do not fit', [paid, { user: 7 }], /data/],
    ['data without the value', [loose, {}], /lacks the value/],
    ['a value of 513 bytes', [loose, { user: 'x'.repeat(513) }], /512/],
    ['data of more than 1 MB', [loose, { ...A, text: 'x'.repeat(2 ** 20) }], /data/],
    ['a function in the data', [loose, { ...A, call() {} }], /data/],
    ['another match', [paid, A, { match: 'b' }], /is not what the by/],
    ['an empty id', [paid, A, { id: '' }], /id/],
    ['an unknown option', [paid, A, { key: 'k' }], /key/],
    ['what is no message', [{}, A], /message/],
    ['a bad name', ['a|b', A, { match: 'a' }], /message/],
  ])('a publication with %s', async (_, args, why) => {
    await expect(product(queues, {}).queue.publish(...args)).rejects.toEqual(refusal(why))
  })

  test.each([
    ['eleven messages', { on: range(11, (n) => `m${n}`) }, /on.*10/],
    ['on and a schedule', { ...ON, every: '1h' }, /on.*cannot be combined/],
    ['an on that is no message', { on: 7 }, /on/],
    ['a cancelOn without by', { cancelOn: { message: deleted } }, /by.*is needed/],
    ['a cancelOn with a needless by', { cancelOn: { message: message('m'), by: 'a' } }, /no by/],
    ['a cancelOn that is a message', { cancelOn: deleted }, /cancelOn/],
  ])('a task with %s', (_, spec, why) => {
    expect(() => task({ name: 'a', ...spec, run() {} })).toThrow(why)
  })

  test.each([{ by: 7 }, { retention: 0 }, { keep: '1h' }])('a message with %j', (options) => {
    expect(() => message('m', undefined, options)).toThrow(Object.keys(options)[0])
  })
})
