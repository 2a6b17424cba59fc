// Tickwork on a Redis that syncs every write before it answers.
import { createQueue } from '../../src/index.ts'
import { startRedis } from '../../src/node/redis/start.ts'
import { startGatewayThread } from '../gateway-thread.ts'
import { startChild } from './child.ts'
import type { Contender } from './workloads.ts'

export async function startTickwork(stack: AsyncDisposableStack): Promise<Contender> {
  const server = await startRedis({ args: ['--appendonly', 'yes', '--appendfsync', 'always'] })
  stack.defer(server.close)
  const { url, token, close } = await startGatewayThread(server.url)
  stack.defer(async () => void (await close()))
  await startChild(stack, 'tickwork-worker.ts', { url, token })
  const queue = createQueue({ redis: { url, token } })
  const call = async (task: string, key: string, args?: number) =>
    (await queue.add(task, args, { key })).result() as Promise<number>
  return {
    stepper: (key, count) => call('stepper', key, count),
    waiter: (key) => call('waiter', key),
    async send(key) {
      const outcome = await queue.send(key, 'go', true)
      if (outcome !== 'sent') throw new Error(`A send gave '${outcome}'.`)
    },
  }
}
