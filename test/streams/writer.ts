import { task } from '../../src/index.ts'
import { memoryLogger } from '../support/tasks.ts'

export const RETRY = { delay: '1m', factor: 1, jitter: false }

/**
 * Returns a function that makes a queue with one job, whose key is `k`. `options` are its task's, and
 * `settings` its queue's.
 */
export const starter =
  (queues) =>
  async (run, options = {}, { tasks = [], ...settings } = {}) => {
    const { lines, logger } = memoryLogger()
    const writer = task({ name: 'writer', retry: RETRY, run, ...options })
    const queue = queues.create({ tasks: [writer, ...tasks], logger, retention: '1d', ...settings })
    return { queue, writer, lines, job: await queue.add(writer, undefined, { key: 'k' }) }
  }

/** A step that writes its own name. */
export const say = (step, name, options?) =>
  step.run(name, ({ stream }) => stream.write(name), options)

export const streamKeys = (backend, queue) => backend.keys(`{${queue.name}}:stream:*`)
