// The Worker of the `wake-ups` part. It runs behind the tests' guard, on the adapter's defaults.
import { createQueue } from '../src/index.ts'
import { cloudflare, TickworkAlarm as Unguarded } from '../src/platforms/cloudflare.ts'
import { env, guarded, guardedObject } from '../test/platforms/worker/guard.ts'
import { lateness, wakingTasks } from './waking-tasks.ts'

const queue = createQueue({ tasks: wakingTasks })
const app = () => Response.json(lateness)

export const TickworkAlarm = guardedObject(Unguarded)
export default guarded(cloudflare(queue, { app, ...JSON.parse(env.OPTIONS) }))
