import { truncate } from '../../../support/text.ts'
import type { Queue } from '../../../types/queue.ts'
import { count, relative } from '../output/format.ts'
import { type Finding, ok, warn } from './finding.ts'

const MAX_READ = 100
const MAX_NAMED = 5

/** A letter that blocks never expires, which puts it before all others in a listing of the newest. */
export async function checkOrders(queue: Queue): Promise<Finding> {
  const { letters, cursor } = await queue.deadLetters.list({ order: 'newest', limit: MAX_READ })
  const blocking = letters.filter(({ blocks }) => blocks !== null)
  if (blocking.length === 0) return ok('No dead letter blocks an order.')
  const amount = count(blocking.length, 'order')
  const mayBeMore = cursor !== null && blocking.length === letters.length
  const named = blocking.slice(0, MAX_NAMED).map(({ id, task, blocks, failedAt }) => {
    const value = blocks ? ` for ${JSON.stringify(truncate(blocks, 60))}` : ''
    return `"${task}"${value} (letter ${id}, failed ${relative(failedAt)})`
  })
  return warn(
    `Dead letters block ${mayBeMore ? `at least ${amount}` : amount}: ${named.join(', ')}${blocking.length > MAX_NAMED ? ' and others' : ''}.`,
    'Their later jobs wait for "tickwork dead replay <id>", or "tickwork dead purge <id>".',
  )
}
