// What a model's answer costs: 30 s at 50 chunks a second, from the add to the end.
import { describe, expect, test } from 'vitest'
import { task } from '../../src/index.ts'
import { page } from '../streams/reader.ts'
import { hasRealRedis } from '../support/backend.ts'
import { useQueues } from '../support/queues.ts'
import { batch, eventually, wire } from '../support/tasks.ts'

const queues = useQueues()

const answer = task({
  name: 'answer',
  timeout: '40s',
  run: (_, { step, sleep }) =>
    step.run('answer', async ({ stream }) => {
      for (let n = 0; n < 1500; n += 5) {
        for (let more = 0; more < 5; more++) stream.write(`token ${n + more}`)
        await sleep(n % 10 === 0 ? 110 : 90)
      }
    }),
})

/** A test's clock spares TIME, which a process asks for once in 30 s. */
async function billed(queue, action) {
  await queue.dispatch()
  return (await queues.backend.commands(action)).total
}

describe.skipIf(!hasRealRedis)('a streamed answer', () => {
  test('with no reader', async () => {
    const queue = queues.create({ tasks: [answer] })
    const cost = await billed(queue, async () => {
      await queue.add(answer)
      await Promise.all([queue.work(), queue.clock.advance('31s')])
    })
    expect(cost).toBe(111)
  })

  test('with a reader that keeps up', async () => {
    const queue = queues.create({ tasks: [answer] })
    const [line, reader] = [wire(queues.backend), page()]
    const cost = await billed(queue, async () => {
      const job = await queue.add(answer)
      const reading = reader.follow(job)
      await eventually(() => expect(queues.backend.faults.streams).toBe(1))
      await queue.clock.advance(0)
      const working = queue.deploy({ redis: line.redis }).work()
      for (let round = 0; round < 94; round++) {
        const { length } = reader.chunks
        await queue.clock.advance(325)
        if (length < 1500)
          await eventually(() => expect(reader.chunks.length).toBeGreaterThan(length))
      }
      await Promise.all([reading, working])
    })
    expect(reader.chunks).toHaveLength(1500)
    expect(cost).toBeGreaterThan(500)
    expect(cost).toBeLessThanOrEqual(595)
  })

  test('shares its exchanges with 99 others', async () => {
    const queue = queues.create({ tasks: [answer] })
    const cost = await billed(queue, async () => {
      await queue.addMany(batch(answer, 100))
      await Promise.all([queue.work({ concurrency: 100 }), queue.clock.advance('31s')])
    })
    expect(cost).toBeLessThan(1500 / 4)
  })

  test("is written less often within the free plan's subrequests", async () => {
    const queue = queues.create({ tasks: [answer] })
    const line = wire(queues.backend)
    const job = await queue.add(answer)
    await page().look(job)
    const reading = page().follow(job)
    await Promise.all([
      queue.deploy({ redis: line.redis }).work({ subrequests: 50 }),
      queue.clock.advance('31s'),
    ])
    expect(await reading).toHaveLength(1500)
    expect(line.requests).toBeGreaterThan(15)
    expect(line.requests).toBeLessThanOrEqual(49)
  })

  test.each([
    [3, 7],
    [115, 20],
  ])(
    'of %i s is sent in %i parts or more on that plan, with a long timeout',
    async (seconds, parts) => {
      async function run(_, { stream, sleep }) {
        for (let n = 0; n < seconds * 5; n++) {
          stream.write(n)
          await sleep(200)
        }
      }
      const slow = task({ name: 'slow', timeout: '2m', run })
      const [queue, line] = [queues.create({ tasks: [slow] }), wire(queues.backend)]
      const job = await queue.add(slow)
      await page().look(job)
      const reading = page().follow(job)
      await Promise.all([
        queue.deploy({ redis: line.redis }).work({ subrequests: 50 }),
        queue.clock.advance(`${seconds + 1}s`),
      ])
      expect(await reading).toHaveLength(seconds * 5)
      // Two of the requests are the claim and the ending.
      expect(line.requests - 2).toBeGreaterThanOrEqual(parts)
      expect(line.requests).toBeLessThanOrEqual(49)
    },
  )
})
