// An order that reserves, charges and ships, and notes all that it does.
import { task } from '../../src/index.ts'

/** `broken` has the names of the actions that throw, such as 'ship' or 'refund'. */
export function shop(queues, { options = {}, queueOptions = {}, more = [], waits = false } = {}) {
  const [done, ids, broken] = [[], [], new Set()]
  const act =
    (name, value) =>
    (...given) => {
      ids.push(`${name} ${given.at(-1).id}`)
      if (broken.has(name)) throw new Error(`${name} is down`)
      done.push(given.length > 1 ? `${name}(${given[0]})` : name)
      return value
    }
  const order = task({
    name: 'order',
    retry: { attempts: 2, delay: '1s', jitter: false },
    ...options,
    async run(_, { step }) {
      await step.run('reserve', act('reserve', 'r1'), { undo: act('release') })
      await step.run('charge', act('charge', 'c1'), { undo: act('refund') })
      if (waits) await step.sleep('pack', '1h')
      await step.run('ship', act('ship'))
      return 'shipped'
    },
  })
  const queue = queues.create({ tasks: [order, ...more], ...queueOptions })
  return { queue, order, done, ids, broken }
}

export const UNDONE = ['reserve', 'charge', 'refund(c1)', 'release(r1)']
