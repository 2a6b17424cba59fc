// Workers that could get in one another's way.
import { expect, test } from 'vitest'
import { task } from '../../src/index.ts'
import { useQueues } from '../support/queues.ts'
import { batch, errorOf, finish, range, wire } from '../support/tasks.ts'

const queues = useQueues()

test.each(['inline', 'fan-out'])(
  'a redelivered job, and the rest of its task, are not starved by another backlog (%s)',
  async (mode) => {
    const ran = []
    const options = { name: 'charge', concurrency: { max: 1, by: 'customer' }, timeout: '1h' }
    const charge = task({ ...options, run: ({ customer }) => void ran.push(customer) })
    const bulk = task({ name: 'bulk', run: (n, ctx) => ctx.sleep(n === 0 ? '5s' : '10s') })
    const queue = queues.create({ tasks: [charge, bulk] })

    const line = wire(queues.backend)
    const hanging = task({ ...options, run: (_, ctx) => ctx.sleep('1h') })
    await queue.add(charge, { customer: 'a' })
    const dying = errorOf(queue.deploy({ redis: line.redis, tasks: [hanging] }).work())
    await queue.clock.advance(0)
    line.cut()

    await queue.addMany(batch(bulk, 80))
    // A worker of an earlier tick, which fills maxWorkers as a standing backlog would.
    const earlier = mode === 'inline' ? undefined : queue.work({ concurrency: 2 })
    await queue.clock.advance(0)
    const terms = { concurrency: 2, maxWorkers: 1, linger: '10m' }
    const tick = queue.dispatch(mode === 'inline' ? terms : { ...terms, invoke: queue.work })
    await queue.clock.advance('45s')
    await queue.add(charge, { customer: 'b' }, { priority: 100 })
    await queue.clock.advance('5m')
    const afterFiveMinutes = [...ran].sort()
    await finish(queue, Promise.all([tick, dying, earlier]), '10s')
    expect(afterFiveMinutes).toEqual(['a', 'b'])
  },
)

test('old and new workers do not spin over blocked buckets after a limit is edited', async () => {
  const version = (extra) =>
    task({ name: 'mail', rateLimit: { max: 1, per: '1h', by: 'to' }, ...extra, run() {} })
  const [before, after] = [version({}), version({ concurrency: { max: 50 } })]
  const old = queues.create({ tasks: [before] })
  const fresh = old.deploy({ tasks: [after] })
  await old.addMany(range(1000).map((n) => ({ task: before, args: { to: n % 500 } })))
  await old.work({ concurrency: 100 })

  const start = queues.backend.faults.requests
  const reports = await Promise.all([fresh, old].map((it) => it.work({ subrequests: 500 })))
  expect(reports.map((it) => it.started)).toEqual([0, 0])
  expect(queues.backend.faults.requests - start).toBeLessThan(60)
})
