// Random writers and failures, and readers who leave in the middle of a read and return.
import { expect, test } from 'vitest'
import { DeferError } from '../../src/index.ts'
import { createRandom } from '../chaos/random.ts'
import { useQueues } from '../support/queues.ts'
import { range } from '../support/tasks.ts'
import { chunksOf, page } from './reader.ts'
import { starter } from './writer.ts'

const start = starter(useQueues())

test.each(range(4))('each reader ends with what the saved attempts wrote (%d)', async (seed) => {
  const random = createRandom(seed)
  const below = (limit) => random.between(0, limit - 1)
  let attempts = 0

  async function attempt({ stream, attempt }, sleep) {
    const id = ++attempts
    const chunks = range(below(5), (n) => `${id}.${n}`.padEnd(below(2) * 9000))
    for (const chunk of chunks) {
      stream.write(chunk)
      await sleep(below(1500))
    }
    if (attempt < 3 && below(2) === 0) throw new Error('no')
    if (below(8) === 0) throw new DeferError({ after: '1s' })
    return chunks
  }
  async function run(_, { step, sleep }) {
    async function branch(name) {
      const parts = []
      for (const n of range(3)) parts.push(await step.run(name + n, (it) => attempt(it, sleep)))
      return parts.flat()
    }
    return Promise.all(['a', 'b', 'c'].map(branch))
  }
  const retry = { attempts: 3, delay: 500, jitter: false }
  const { queue, job } = await start(run, { retry }, { replaySteps: seed % 2 === 1 })

  const readers = range(3, page)
  while (!(await job.status()).finishedAt) {
    await queue.advance(below(2500))
    await readers[below(3)].look(job, 1 + below(8))
  }
  const [branches, whole] = [await job.result(), await chunksOf(job)]
  expect(whole).toHaveLength(branches.flat().length)
  for (const chunks of branches) expect(whole.filter((it) => chunks.includes(it))).toEqual(chunks)
  for (const reader of readers) expect(await reader.follow(job)).toEqual(whole)
})
