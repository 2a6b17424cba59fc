// One customer among 100,000, and publications that reach 100,000 jobs. `BENCH_SCALE=0.01` runs it smaller.
import { message, NonRetryableError, task } from '../src/index.ts'
import { createTestQueue, type TestQueue } from '../src/node/testing/index.ts'
import { figure, median, percentile, type Rig, type Row } from './rig.ts'
import { scriptTimes } from './script-times.ts'
import { IN_FLIGHT } from './work.ts'

const SCALE = Number(process.env.BENCH_SCALE ?? 1)
const CUSTOMERS = Math.ceil(100_000 * SCALE)
const JOBS_EACH = 10
const PART = 10_000
const SAMPLES = 21

type OfUser = { user: string }

const paid = message<OfUser>('paid', undefined, { by: 'user' })
const deleted = message<OfUser>('deleted', undefined, { by: 'user' })
const mail = task({ name: 'mail', tags: ({ user }: OfUser) => [`user:${user}`], run() {} })
const drip = task({
  name: 'drip',
  cancelOn: { message: deleted, by: 'user' },
  run: ({ user }: OfUser, { step }) => step.waitFor('paid', paid, { match: user, timeout: '7d' }),
})
const hook = task({
  name: 'hook',
  ordered: { by: 'user', afterFailure: 'block' },
  run: ({ user }: OfUser) => user === 'blocked' && Promise.reject(new NonRetryableError('down')),
})

function check(what: string, found: unknown, expected: unknown): void {
  if (found !== expected) throw new Error(`${what} gave ${found}, and not ${expected}.`)
}

async function fill(queue: TestQueue, name: string, count: number, userOf: (n: number) => string) {
  for (let first = 0; first < count; first += PART) {
    const length = Math.min(PART, count - first)
    await queue.addMany(
      Array.from({ length }, (_, n) => ({ task: name, args: { user: userOf(first + n) } })),
    )
  }
}

const work = (queue: TestQueue, name: string) =>
  queue.work({ concurrency: IN_FLIGHT, only: [name] })

const countsOf = async (queue: TestQueue, name: string) =>
  (await queue.snapshot()).tasks.find((it) => it.name === name)?.counts

/** What is done for one customer, who has ten jobs that are ready and one that waits for a publication. */
function callsFor(queue: TestQueue, user: string): Record<string, () => Promise<unknown>> {
  const which = { tag: `user:${user}` }
  return {
    list: async () => check('list', (await queue.list(which)).jobs.length, JOBS_EACH),
    'publish to one waiter': () => queue.publish(paid, { user }),
    cancel: async () => check('cancelMany', await queue.cancelMany(which), JOBS_EACH),
    erase: async () => check('erase', (await queue.erase(which)).jobs, JOBS_EACH),
    async 'add and run an ordered job'() {
      await queue.add(hook, { user })
      check('work', (await work(queue, 'hook')).completed, 1)
    },
  }
}

/** The median of the commands and of Redis's milliseconds for each of those calls. */
async function costs(rig: Rig, queue: TestQueue, prefix: string) {
  const samples = new Map<string, { commands: number[]; times: number[] }>()
  for (let n = 0; n < SAMPLES * 2; n++) {
    const user = `${prefix}${n}`
    await queue.add(drip, { user })
    await work(queue, 'drip')
    await fill(queue, 'mail', JOBS_EACH, () => user)
    for (const [name, call] of Object.entries(callsFor(queue, user))) {
      const sample = samples.get(name) ?? { commands: [], times: [] }
      samples.set(name, sample)
      // Reading the slow log is billed, so the two are measured in turn.
      if (n % 2) sample.commands.push(await rig.commands(call))
      else sample.times.push((await scriptTimes(rig, call)).reduce((a, b) => a + b, 0))
    }
  }
  return [...samples].map(([name, { commands, times }]) => ({
    name,
    text: `${median(commands)} commands, ${figure(median(times), 2)} ms`,
  }))
}

/** Publishes to one value that many parked jobs share, and ticks until none is parked. */
async function broadcast(
  rig: Rig,
  queue: TestQueue,
  verb: string,
  sent: typeof paid,
): Promise<Row> {
  await work(queue, 'drip')
  const before = (await countsOf(queue, 'drip'))?.scheduled ?? 0
  await fill(queue, 'drip', CUSTOMERS, () => verb)
  await work(queue, 'drip')
  const parked = async () => ((await countsOf(queue, 'drip'))?.scheduled ?? 0) - before
  check('parking', await parked(), CUSTOMERS)
  const times = await scriptTimes(rig, async () => {
    await queue.publish(sent, { user: verb })
    while ((await parked()) > 0) {
      await queue.clock.jump('1s')
      await queue.dispatch({ invoke: async () => ({ worker: 'none', started: 0, more: false }) })
    }
  })
  const total = times.reduce((a, b) => a + b, 0)
  return [
    `A publication that ${verb} ${figure(CUSTOMERS)} jobs: one script, median / longest`,
    `${figure(median(times), 1)} / ${figure(percentile(times, 1), 1)} ms, of ${figure(times.length)} that take ${figure(total / 1000, 1)} s`,
  ]
}

export async function customers(rig: Rig): Promise<Row[]> {
  if (!(SCALE > 0)) throw new Error('BENCH_SCALE must be a number above 0, such as 0.01.')
  await rig.client.flushall()
  const queue = createTestQueue({ redis: rig.redis, tasks: [mail, drip, hook] })
  const empty = await costs(rig, queue, 'early')

  const jobs = CUSTOMERS * JOBS_EACH
  const adding = await scriptTimes(rig, () => fill(queue, 'mail', jobs, (n) => `c${n % CUSTOMERS}`))
  await fill(queue, 'drip', CUSTOMERS, (n) => `c${n}`)
  await fill(queue, 'hook', CUSTOMERS + 1, () => 'blocked')
  check('work', (await work(queue, 'hook')).failed, 1)
  const large = await costs(rig, queue, 'late')

  const among = `${figure(jobs)} jobs, ${figure(CUSTOMERS)} waits and a blocked order of ${figure(CUSTOMERS)}`
  return [
    ...empty.map(
      ({ name, text }, index): Row => [
        `For one customer, on an empty queue / among ${among}: ${name}`,
        `${text} / ${large[index]?.text}`,
      ],
    ),
    [
      `Adding ${figure(jobs)} tagged jobs of ${figure(CUSTOMERS)} customers: one script, median / longest`,
      `${figure(median(adding), 1)} / ${figure(percentile(adding, 1), 1)} ms`,
    ],
    await broadcast(rig, queue, 'wakes', paid),
    await broadcast(rig, queue, 'cancels', deleted),
  ]
}
