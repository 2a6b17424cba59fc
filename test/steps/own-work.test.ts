// What the reading and writing of steps costs the job.
import { setImmediate as nextTurn } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { Engine } from '../../src/engine/engine.ts'
import { batch, echo, finish, range, wire } from '../support/tasks.ts'
import { ONCE, resultNow, useFlows } from './flows.ts'

const { queues, start } = useFlows()

/** A deployment whose every request passes through `around`. */
function through(queue, around) {
  const { redis } = wire(queues.backend)
  return queue.deploy({ redis: { ...redis, exec: (command) => around(() => redis.exec(command)) } })
}

test.each([
  [
    'Writing children',
    (step) =>
      step.all(
        'all',
        batch(echo, 2000, () => ({ delay: '1h' })),
      ),
  ],
  [
    'Reading saved steps',
    async (step) => {
      for (const _ of range(5)) await step.run('big', () => 'x'.repeat(1_000_000))
      await step.sleep('short', '1m')
      await step.sleep('long', '1d')
    },
  ],
])("%s does not count against the task's timeout", async (name, run) => {
  const { queue, job } = await start(run, { timeout: '1s', ...ONCE })
  if (name.startsWith('Reading')) await queue.advance(0).then(() => queue.clock.jump('1m'))
  // Each request waits for the test to move the clock.
  const waiting = []
  const far = through(queue, (send) => new Promise((go) => waiting.push(go)).then(send))
  let isDone = false
  const working = far.work().finally(() => {
    isDone = true
  })
  const { clock } = Engine.of(queue)
  while (!isDone) {
    await nextTurn()
    if (waiting.length === 0) continue
    clock.jumpTo(clock.now() + 700)
    for (const go of waiting.splice(0)) go()
  }
  await finish(queue, working)
  expect(await job.status()).toMatchObject({ state: 'scheduled', attempt: 1, error: null })
})

const turns = (count, letterOf) => async (step) => {
  const firsts = []
  for (const _ of range(count)) {
    firsts.push((await step.run('turn', () => letterOf().repeat(8192)))[0])
    await step.sleep('nap', '1m')
  }
  return firsts.join('')
}

test('a warm process reads each page once', async () => {
  let read = 0
  const { queue, job } = await start(turns(30, () => 'x'))
  const counted = through(queue, async (send) => {
    const reply = await send()
    read += JSON.stringify(reply).split('x'.repeat(8192)).length - 1
    return reply
  })
  await counted.runUntilFinished()
  expect([await resultNow(job), read]).toEqual(['x'.repeat(30), 30])
})

test('a page that a failover has replaced is read again', async () => {
  const { client } = queues.backend
  let letter = 'a'
  const { queue, job } = await start(turns(4, () => letter))
  const keys = () => client.keys(`{${queue.name}}:*`)
  const dump = async () =>
    Promise.all((await keys()).map(async (key) => [key, await client.get(key)]))
  const restore = async (state) => {
    await client.del(await keys())
    await client.mset(state.flat())
  }
  await queue.advance(0)
  const early = await dump()
  letter = 'b'
  await queue.advance('2m')
  const surviving = await dump()
  await restore(early)
  letter = 'c'
  await queue.advance('1m')
  expect(await job.status()).toMatchObject({ state: 'scheduled', reason: 'sleep' })
  await restore(surviving)
  letter = 'd'
  await queue.runUntilFinished()
  expect(await resultNow(job)).toBe('abbd')
})
