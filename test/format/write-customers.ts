// Leaves each kind of record that tags, order, limits, publications and streams store in mid-life.
import { createTestQueue } from '../../src/node/testing/index.ts'
import { answers } from '../support/faults.ts'
import { CUSTOMERS_NAME, customerApplication, EARLY_NAME, joined, paid } from './customer-tasks.ts'

/** More than an index keeps in its header. */
export const MANY = 34
/** More than one call erases. */
const TO_ERASE = 64

export async function writeCustomers(backend, options) {
  const tasks = customerApplication(true)
  const queue = createTestQueue({ ...options, name: CUSTOMERS_NAME, tasks })
  const stranger = queue.deploy({ tasks: [] })
  const add = (task: string, key: string, args = {}, more = {}) =>
    queue.add(task, args, { key, ...more })
  const numbered = (task: string, user: string, length: number, more = {}) =>
    queue.addMany(
      Array.from({ length }, (_, n) => ({ task, key: `${user}-${n}`, args: { user }, ...more })),
    )

  await add('mail', 'tagged-letter', { user: 'ann', meets: 'end' }, { tags: ['given'] })
  await numbered('mail', 'ann', MANY, { delay: '30m' })
  await numbered('mail', 'erased', TO_ERASE, { delay: '30m' })
  await add('hook', 'unique', { n: 1 })
  await add('feed', 'blocker', { user: 'blocked', meets: 'end' })
  await numbered('feed', 'blocked', MANY)
  await add('feed', 'leader', { user: 'retrying', meets: 'error' })
  await numbered('feed', 'retrying', 1)
  await queue.setLimit('ask', 'big', { rateLimit: 20 })
  for (const [n, tokens] of [15, 15, 1].entries())
    await add('ask', `big-${n}`, { user: 'big', tokens })
  await add('agent', 'agent', { user: 'ann', tokens: 0 })
  await numbered('call', 'wary', 2)
  await add('story', 'story')
  for (const user of ['ann', 'leaver']) await queue.publish(joined, { user }, { id: user })
  await queue.publish(paid, { user: 'ann', cents: 1 })
  await queue.advance(0)

  await stranger.add('mail', { user: 'gone' }, { key: 'entombed' })
  await stranger.add('feed', { user: 'retrying' }, { key: 'unscreened' })
  await stranger.cancelMany({ tag: 'user:gone' })
  const when = ({ command }) => String(command.at(-1)).includes('"continues":true')
  const mend = backend.faults.respond(...answers.requestQuota, { when })
  await stranger.erase({ tag: 'user:erased' }).catch(mend)

  await stranger.deploy({ name: EARLY_NAME }).publish(joined, { user: 'early' })
}
