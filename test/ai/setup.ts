import { task } from '../../src/index.ts'
import { useQueues } from '../support/queues.ts'
import { memoryLogger } from '../support/tasks.ts'

export function useAgents() {
  const queues = useQueues()
  /** A queue with one job, under the key 'chat', whose task is `run`. */
  async function start(run, { replaySteps = false, tasks = [], args = 'ada', ...options } = {}) {
    const retry = { attempts: 3, delay: '1m', jitter: false }
    const agent = task({ name: 'agent', retry, run: (_, ctx) => run(ctx), ...options })
    const { lines, logger } = memoryLogger()
    const queue = queues.create({ tasks: [agent, ...tasks], replaySteps, logger })
    const job = await queue.add(agent, args, { key: 'chat' })
    const warnings = () => lines.filter(({ level }) => level === 'warn').map((it) => it.message)
    return { queue, job, agent, warnings }
  }
  return { queues, start }
}
