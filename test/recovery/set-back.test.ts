// When the clock is set back, the end of an interval moves with it, and a named moment does not.
import { describe, expect, test } from 'vitest'
import { Engine } from '../../src/engine/engine.ts'
import { batchTask, DeferError, task } from '../../src/index.ts'
import { createTestQueue } from '../../src/node/testing/index.ts'
import { useQueues } from '../support/queues.ts'
import { batch, echo, eventually, finish, memoryLogger, wire } from '../support/tasks.ts'

const queues = useQueues()
const START = Date.parse('2030-01-07T00:00:00Z')
const MINUTE = 60_000
const BY = 10 * MINUTE
const IN_A_MINUTE = new Date(START + MINUTE)

/** A queue whose `setBack` gives it an earlier clock. `marks` are in seconds of time that has really passed. */
function timeline(define, options = {}) {
  const marks = []
  let lost = 0
  const mark = () => void marks.push((made.queue.clock.now() - START + lost) / 1000)
  const given = { tasks: [define(mark), echo], ...options }
  const made = {
    marks,
    queue: queues.create(given),
    setBack(by = BY) {
      const { name, clock } = made.queue
      lost += by
      const now = new Date(clock.now() - by)
      made.queue = createTestQueue({ ...given, name, now, redis: queues.backend.redis })
    },
    /** The store measures a set-back from its last write, so each stretch ends with one. */
    async pass(duration) {
      await made.queue.advance(duration)
    },
  }
  return made
}

/** The worker's clock is never moved again, so it neither ends its run nor renews its lease. */
async function claimAndDie(queue) {
  const hanging = task({ name: 'job', run: () => new Promise(() => {}) })
  const { name, clock } = queue
  const dying = createTestQueue({
    name,
    now: clock.now(),
    tasks: [hanging],
    redis: queues.backend.redis,
  })
  void dying.work()
  await dying.clock.advance(0)
}

const job = (options) => (mark) => task({ name: 'job', ...options, run: mark })
const flow = (run) => (mark) =>
  task({ name: 'job', run: (_, { step }) => run(step).then(() => mark()) })
const once = (options) => (queue) => queue.add('job', 1, options)
const failingOnce = (error, options) => (mark) => {
  let hasFailed = false
  function run() {
    if (hasFailed) return mark()
    hasFailed = true
    throw error
  }
  return task({ name: 'job', ...options, run })
}
const RETRY = { retry: { delay: '1m', jitter: false } }

/** Each is a task, what is added, and when it runs. All wait for a minute. */
const INTERVALS = {
  'a delay': [job(), once({ delay: '1m' }), [60]],
  'a retry': [failingOnce(new Error('down'), RETRY), once(), [60]],
  'a deferral': [failingOnce(new DeferError({ after: '1m' })), once(), [60]],
  'a rate window': [
    job({ rateLimit: { max: 1, per: '1m' } }),
    (queue) => queue.addMany(batch('job', 3)),
    [0, 60, 120],
  ],
  "a customer's rate window": [
    job({ rateLimit: { max: 1, per: '1m', by: () => 'c' } }),
    (queue) => queue.addMany(batch('job', 3)),
    [0, 60, 120],
  ],
  'a debounce': [job({ debounce: { wait: '1m' } }), once(), [60]],
  'a sleep': [flow((step) => step.sleep('nap', '1m')), once(), [60]],
  'the timeout of a message': [
    flow((step) => step.waitFor('word', 'word', { timeout: '1m' })),
    once(),
    [60],
  ],
  "a step's retry": [
    flow((step) =>
      step.run('try', ({ attempt }) => attempt > 1 || Promise.reject(new Error('down')), RETRY),
    ),
    once(),
    [60],
  ],
  'every, given at the add': [job(), once({ every: '1m', key: 'job' }), [0, 60, 120]],
  'every, given in the task': [job({ every: '1m' }), () => {}, [0, 60, 120]],
}

const MOMENTS = {
  at: [job(), once({ at: IN_A_MINUTE })],
  'cron, given at the add': [job(), once({ cron: '1 0 * * *', key: 'job' })],
  'cron, given in the task': [job({ cron: '1 0 * * *' }), () => {}],
  'a sleep until a date': [flow((step) => step.sleep('nap', IN_A_MINUTE)), once()],
  'a deferral until a date': [failingOnce(new DeferError({ at: IN_A_MINUTE })), once()],
  'an update to a date': [
    job(),
    async (queue) => queue.update((await once({ delay: '1h' })(queue)).key, { at: IN_A_MINUTE }),
  ],
}

describe.each([1, 2])('with %i set-backs', (count) => {
  async function play(define, add, duration) {
    const made = timeline(define)
    await add(made.queue)
    for (let n = 0; n < count; n++) {
      await made.pass('20s')
      made.setBack()
    }
    await made.pass(duration - count * 20_000)
    return made.marks
  }

  test.each(Object.entries(INTERVALS))('%s keeps its length', async (_, [define, add, marks]) => {
    expect(await play(define, add, 150_000)).toEqual(marks)
  })

  test("a batch's wait ends at once", async () => {
    const define = (run) => batchTask({ name: 'job', batch: { max: 5, wait: '1m' }, run })
    expect(await play(define, once(), 150_000)).toEqual([20])
  })

  test.each(Object.entries(MOMENTS))('%s keeps its moment', async (_, [define, add]) => {
    expect(await play(define, add, count * BY + 150_000)).toEqual([60 + (count * BY) / 1000])
  })
})

test('a cooldown ends after its window, and no sooner', async () => {
  const made = timeline(job({ cooldown: { window: '1m' } }))
  await made.queue.add('job')
  await made.pass('20s')
  made.setBack()
  const outcomes = []
  for (const wait of ['39s', '1s']) {
    await made.pass(wait)
    outcomes.push((await made.queue.add('job')).outcome)
  }
  expect(outcomes).toEqual(['dropped', 'added'])
})

test('a burst that goes on across a set-back ends at its maxWait', async () => {
  const made = timeline(job({ debounce: { wait: '30s', maxWait: '1m' } }))
  for (let n = 0; n < 3; n++) {
    await made.queue.add('job')
    await made.pass('20s')
    if (n === 0) made.setBack()
  }
  await made.pass('1m')
  expect(made.marks).toEqual([60])
})

test('a debounced add that is the first call after a set-back joins its burst', async () => {
  const made = timeline(job({ debounce: { wait: '30s' } }))
  await made.queue.add('job')
  await made.pass('20s')
  made.setBack()
  await made.queue.add('job')
  await made.pass('2m')
  expect(made.marks).toEqual([50])
})

test('a delay that is given after a set-back is not moved by it', async () => {
  const made = timeline(job())
  await made.pass('1s')
  made.setBack()
  await made.queue.add('job', 1, { delay: '20m' })
  await made.pass('30m')
  expect(made.marks).toEqual([1201])
})

test.each([{}, { concurrency: { max: 1, by: () => 'c' } }])(
  'a job that was ready stays ready, and ahead of a newer one: %j',
  async (options) => {
    const order = []
    const made = timeline(() => task({ name: 'job', ...options, run: (n) => void order.push(n) }))
    await made.queue.add('job', 'older')
    made.setBack()
    await made.queue.add('job', 'newer')
    await made.pass(0)
    expect(order).toEqual(['older', 'newer'])
  },
)

test('a job that was ready before a set-back is retried after its delay', async () => {
  const made = timeline(failingOnce(new Error('down'), RETRY))
  await made.queue.add('job')
  made.setBack()
  await made.pass('2m')
  expect(made.marks).toEqual([60])
})

test('a recurring job that was ready before a set-back keeps its rhythm', async () => {
  const made = timeline(job())
  await made.queue.add('job', 1, { every: '1m', key: 'job' })
  made.setBack()
  await made.pass('150s')
  expect(made.marks).toEqual([0, 60, 120])
})

test('so does one that was running, and is lost', async () => {
  const made = timeline(job())
  await made.queue.add('job', 1, { every: '1m', key: 'job' })
  await claimAndDie(made.queue)
  made.setBack()
  await made.pass('150s')
  expect(made.marks).toEqual([30, 60, 120])
})

test("a dead worker's lease lapses after its length, and no sooner", async () => {
  const made = timeline(job())
  await made.queue.add('job')
  await claimAndDie(made.queue)
  made.setBack()
  await made.pass('2m')
  expect(made.marks).toEqual([30])
})

test('an add is still granted a kick', async () => {
  const made = timeline(job())
  let kicks = 0
  async function add() {
    Engine.of(made.queue).attach({
      env: () => ({}),
      kick: () => void kicks++,
      kickRequest: () => ({ budget: MINUTE * 5, concurrency: 1 }),
    })
    await made.queue.add('job')
    await made.queue.clock.advance('3s')
  }
  await add()
  made.setBack()
  await add()
  await add()
  expect(kicks).toBe(2)
})

test('a new lingering tick takes over from one that has gone, and hears of new jobs', async () => {
  const made = timeline(job())
  const line = wire(queues.backend)
  const gone = made.queue.deploy({ redis: line.redis })
  const ended = gone.dispatch({ linger: '1m' }).catch(() => {})
  await gone.clock.advance(0)
  line.cut()
  await finish(gone, ended, '10s')
  made.setBack(BY + (gone.clock.now() - START))

  const tick = made.queue.dispatch({ linger: '2m' })
  await made.queue.clock.advance('90s')
  await made.queue.add('job')
  await eventually(() => expect(made.marks).toHaveLength(1))
  await finish(made.queue, tick, '10s')
})

test('thousands of delays move once each, though a second set-back interrupts', async () => {
  const made = timeline(job())
  await made.queue.addMany(batch('job', 2400, (n) => ({ delay: (30 + (n % 3)) * MINUTE })))
  made.setBack()
  await Engine.of(made.queue).store.tick({ sweep: false })
  made.setBack()
  await made.pass('33m')
  const counts = Object.entries(Object.groupBy(made.marks, String)).map(([at, all]) => [
    at / 60,
    all.length,
  ])
  expect(counts).toEqual([30, 31, 32].map((minute) => [minute, 800]))
})

test('the log says by how much, once', async () => {
  const { lines, logger } = memoryLogger()
  const made = timeline(job(), { logger })
  await made.pass('1s')
  made.setBack()
  await made.pass('20m')
  expect(lines.filter(({ message }) => message.includes('set back'))).toMatchObject([{ by: '10m' }])
})
