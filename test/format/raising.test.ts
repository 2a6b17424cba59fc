// Each new feature raises the format at its first write. test/upgrade/rollback has those that do not.
import { afterEach, describe, expect, test, vi } from 'vitest'
import { createQueue, task } from '../../src/index.ts'
import { vercel } from '../../src/platforms/vercel.ts'
import { takeDump } from '../support/dump.ts'
import { useQueues } from '../support/queues.ts'
import { echo, errorOf } from '../support/tasks.ts'
import { RAISED_BY_A_CALL, RAISED_BY_A_RUN } from './features.ts'

const queues = useQueues()
const formatOf = async ({ name }) =>
  JSON.parse(await queues.backend.client.get(`{${name}}:meta`)).format

afterEach(() => vi.unstubAllEnvs())

/** A queue that has declared the task, and run a job of another. */
async function inUse(options, run = () => {}) {
  const queue = queues.create({ tasks: [echo, task({ name: 'job', ...options, run })] })
  await queue.add(echo, 1)
  await queue.runUntilFinished()
  expect(await formatOf(queue)).toBe(2)
  return queue
}

const calls = Object.entries(RAISED_BY_A_CALL)

test.each(calls)('%s raises the format', async (_, { options, call }) => {
  const queue = await inUse(options)
  await call(queue)
  expect(await formatOf(queue)).toBe(3)
})

test.each(calls.filter(([, it]) => it.isAtScreening))(
  '%s raises it at the next tick, if the producer lacks the task',
  async (_, { options, call }) => {
    const queue = await inUse(options)
    await call(queue.deploy({ tasks: [] }))
    expect(await formatOf(queue)).toBe(2)
    await queue.dispatch()
    expect(await formatOf(queue)).toBe(3)
  },
)

test.each(Object.entries(RAISED_BY_A_RUN))('%s raises it in the run', async (_, run) => {
  const queue = await inUse({}, run)
  await queue.add('job')
  expect(await formatOf(queue)).toBe(2)
  await queue.advance(0)
  expect(await formatOf(queue)).toBe(3)
})

describe("a preview on production's queue", () => {
  let count = 0

  function deploy(stage, name, options) {
    vi.stubEnv('VERCEL_ENV', stage)
    const tasks = [task({ name: 'job', ...options, run() {} })]
    const queue = createQueue({
      name,
      redis: queues.backend.redis,
      tasks,
      logger: { level: 'silent' },
    })
    return { queue, routes: vercel(queue, { secret: 'secret' }) }
  }

  test.each(calls)('is refused %s, and writes nothing', async (_, { options, call }) => {
    const name = `shared${++count}`
    const init = { method: 'POST', headers: { authorization: 'Bearer secret' } }
    const tick = new Request('http://localhost/tickwork/dispatch', init)
    expect((await deploy('production', name).routes.POST(tick)).ok).toBe(true)
    const before = await takeDump(queues.backend)

    const error = await errorOf(call(deploy('preview', name, options).queue))
    expect(error.message).toMatch(/This is a preview.*newer format.*its own TICKWORK_NAME/)
    expect(await takeDump(queues.backend)).toEqual(before)
  })
})
