// The process that runs Tickwork's tasks, with the dispatcher that `tickwork worker` keeps.
import { createQueue, task } from '../../src/index.ts'
import { IN_FLIGHT } from '../work.ts'
import { awaitMessage, takeSteps } from './workloads.ts'

process.on('disconnect', () => process.exit())

const stepOf = (step) => (name, fn) => step.run(name, fn)

const tasks = [
  task({ name: 'stepper', run: (count: number, { step }) => takeSteps(stepOf(step), count) }),
  task({
    name: 'waiter',
    run: (_, { step }) =>
      awaitMessage(stepOf(step), () => step.waitFor('wait', 'go', { timeout: '1m' })),
  }),
]

const queue = createQueue({ tasks, redis: JSON.parse(process.argv[2]), logger: { level: 'warn' } })
process.send({})
await queue.dispatch({ linger: Infinity, concurrency: IN_FLIGHT })
