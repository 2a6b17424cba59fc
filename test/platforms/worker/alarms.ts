// A Worker that exports the Durable Object class.
import { createQueue, task } from '../../../src/index.ts'
import { cloudflare, TickworkAlarm as Unguarded } from '../../../src/platforms/cloudflare.ts'
import { env, guarded, guardedObject, invocationId } from './guard.ts'
import { timedTasks } from './timed-tasks.ts'

const tasks = [
  ...timedTasks,
  task({ name: 'longest', timeout: '10m', run: () => ({ invocation: invocationId() }) }),
  task({
    name: 'brief',
    run: async ({ url }, { signal }) => (await fetch(url, { signal })).text(),
  }),
  task({
    name: 'pages',
    async run(count, { step }) {
      const invocations = new Set()
      for (let page = 0; page < count; page++)
        invocations.add(await step.run(`page ${page}`, invocationId))
      return invocations.size
    },
  }),
  task({
    name: 'parent',
    timeout: '1m',
    run: async (_, ctx) => (await ctx.queue.add('quick')).result(),
  }),
]

// The tests' other Workers are given `linger: false`. This one keeps the adapter's default.
const { linger, wakeUrl, ...options } = JSON.parse(env.OPTIONS)
if (linger) options.linger = linger
if (wakeUrl) options.wake = (at) => fetch(wakeUrl, { method: 'POST', body: at.toISOString() })

export const TickworkAlarm = guardedObject(Unguarded)
export default guarded(cloudflare(createQueue({ tasks }), options))
