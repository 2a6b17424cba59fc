// The calls that serve many customers have one effect, however often Redis gets them.
import { expect, test } from 'vitest'
import { message, NonRetryableError, task } from '../../src/index.ts'
import { allJobs } from '../support/paging.ts'
import { useQueues } from '../support/queues.ts'
import { range } from '../support/tasks.ts'

const queues = useQueues()
const [joined, paid] = ['joined', 'paid'].map((name) => message(name, undefined, { by: 'user' }))

/** Returns all that a user could see. Each call is followed by one that a late repeat of it would spoil. */
async function tour() {
  const seen = []
  const hook = task({
    name: 'hook',
    ordered: { by: 'user', afterFailure: 'block' },
    tags: ({ user }) => [user],
    run: ({ fails }, { key }) =>
      fails ? Promise.reject(new NonRetryableError('No.')) : seen.push(key),
  })
  const drip = task({
    name: 'drip',
    on: joined,
    rateLimit: { max: 10, per: '1h', by: 'user', cost: () => 1 },
    async run({ user }, { step }) {
      await step.run('ask', ({ spend }) => spend(5), { cost: 2 })
      const next = () => step.waitFor('payment', paid, { match: user, timeout: '1m' })
      seen.push([await next(), await next()])
    },
  })
  const queue = queues.create({ tasks: [hook, drip] })
  const stranger = queue.deploy({ tasks: [] })
  const add = (key, user, more = {}) => stranger.add('hook', { user, ...more }, { key })
  const many = (user, count) =>
    queue.addMany(range(count, (n) => ({ task: hook, key: user + n, args: { user } })))
  const steps = [
    () => queue.advance(0),
    // More than one call cancels, or erases.
    () => many('ann', 250).then(({ length }) => length),
    () => stranger.cancelMany({ tag: 'ann' }),
    () => add('after the cancel', 'ann'),
    () => many('bob', 70).then(({ length }) => length),
    () => stranger.erase({ tag: 'bob' }),
    () => queue.add(hook, { user: 'bob' }, { key: 'bob0' }),
    () => queue.erase('ann0'),
    () => add('ann0', 'ann'),
    () => add('blocker', 'cy', { fails: true }),
    () => add('blocked', 'cy'),
    () => queue.setLimit(drip, 'ann', { rateLimit: 20 }),
    () => queue.setLimit(drip, 'ann', { rateLimit: 30 }),
    () => queue.publish(joined, { user: 'ann' }),
    () => stranger.publish(paid, { user: 'ann' }),
    () => stranger.publish(joined, { user: 'bob' }, { id: 'once' }),
    () => queue.advance('2m'),
    () => queue.deadLetters.purge({ tag: 'cy' }),
    () => queue.advance(0),
    () => queue.buckets(drip, { user: 'ann' }),
    () =>
      allJobs(queue, { limit: 1000 }).then((all) =>
        all.map(({ task, state, args }) => [task, state, args]),
      ),
  ]
  const answers = []
  for (const step of steps) answers.push(await step())
  expect(seen).toEqual(expect.arrayContaining(['after the cancel', 'bob0', 'ann0', 'blocked']))
  return JSON.stringify([answers, seen], null, 1)
}

function repeatLate(faults) {
  let earlier
  faults.use(async ({ command }, forward) => {
    const reply = await forward()
    if (earlier) await forward(earlier)
    earlier = command
    return reply
  })
}

test.each([
  ['every request is sent twice', (faults) => faults.sendTwice()],
  ['every request arrives again after the one that follows it', repeatLate],
])('nothing differs when %s', async (_, disturb) => {
  const expected = await tour()
  disturb(queues.backend.faults)
  expect(await tour()).toBe(expected)
})
