import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { hasRealRedis } from '../support/backend.ts'
import { allKeys } from '../support/paging.ts'
import { useQueues } from '../support/queues.ts'
import { scenario } from './scenario.ts'

const queues = useQueues()

const perUser = { max: 1, by: 'user', scope: 'user' }
const perOrg = { max: 3, per: '10s', by: 'org', scope: 'org' }
const TASKS = {
  a: { concurrency: [perUser, { max: 2 }], rateLimit: perOrg },
  b: { concurrency: perUser, rateLimit: [perOrg, { max: 2, per: '3s' }] },
}

const small = fc.nat(2)
const tasks = fc.constantFrom(...Object.keys(TASKS))
const keys = fc.nat(30).map((n) => `k${n}`)
const args = fc.record({
  user: small,
  org: fc.nat(1),
  takes: small.map((n) => n * 1000),
  fails: fc.nat(1),
})
const jobs = fc.record({
  task: tasks,
  key: keys,
  args,
  priority: fc.nat(1),
  delay: small.map((n) => n * 1500),
})
const rules = fc.oneof(
  fc.record({ task: tasks }),
  fc.record({ arg: fc.constant('user'), value: small }),
)
const step = (name, input) => fc.tuple(fc.constant(name), input)
const steps = fc.oneof(
  step('add', fc.array(jobs, { maxLength: 6 })),
  step('addByName', fc.array(jobs, { maxLength: 6 })),
  step('replace', jobs),
  step('cancel', keys),
  step('strike', rules),
  step('restore', rules),
  step('advance', fc.nat(4000)),
)

test('whatever is added, replaced, cancelled or struck, limits hold and the queue drains', async () => {
  const property = fc.asyncProperty(
    fc.array(steps, { minLength: 15, maxLength: 25 }),
    async (history) => {
      const { queue, starts, deploy } = scenario(queues, TASKS, { retention: '1d' })
      const actions = {
        ...queue,
        add: queue.addMany,
        addByName: deploy({}).addMany,
        replace: ({ task, args, ...options }) => queue.replace(task, args, options),
      }
      for (const [name, input] of history) await actions[name](input)
      for (const strike of (await queue.snapshot()).strikes) await queue.restore(strike)
      await queue.runUntilFinished()

      const { counts } = await queue.snapshot()
      expect(counts).toEqual({ scheduled: 0, queued: 0, running: 0, held: 0, dead: 0 })
      const added = history.flatMap(([name, input]) => (/^add|^replace/.test(name) ? input : []))
      expect(new Set(await allKeys(queue, {}))).toEqual(new Set(added.map(({ key }) => key)))

      const cutShort = new Set(history.flatMap(([name, key]) => (name === 'cancel' ? key : [])))
      for (const [index, { time, args }] of starts.entries()) {
        const earlier = starts.slice(0, index)
        const inWindow = earlier.filter((it) => it.args.org === args.org && time - it.time < 10_000)
        const running = earlier.filter(
          (it) => time - it.time < it.args.takes && !cutShort.has(it.key),
        )
        expect(inWindow.length).toBeLessThan(perOrg.max)
        expect(running.filter((it) => it.args.user === args.user)).toEqual([])
      }
    },
  )
  await fc.assert(property, { seed: 20_300_107, numRuns: hasRealRedis ? 5 : 2, endOnFailure: true })
})
