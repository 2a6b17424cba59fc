// For a longer search: MODEL_RUNS=200 MODEL_SEED=7 npx vitest run test/model/unruly.test.ts
import { setTimeout as delay } from 'node:timers/promises'
import { describe, expect, test } from 'vitest'
import { task } from '../../src/index.ts'
import { createRandom } from '../chaos/random.ts'
import { useQueues } from '../support/queues.ts'
import { range } from '../support/tasks.ts'
import { INTERRUPTIONS, inMemory, onQueue } from './unruly/play.ts'
import { randomProgram } from './unruly/programs.ts'
import { strayResults, undoFaults } from './unruly/undos.ts'

const { MODEL_RUNS = 6, MODEL_SEED = 1 } = process.env
const seeds = range(Number(MODEL_RUNS), (n) => n + Number(MODEL_SEED))

const queues = useQueues()

/** Whether parallel branches use one name and also await other things than steps. */
function mayMixUp({ isNamedApart, ops }) {
  const inside = (op) => [op.ops, op.beside, op.caught, op.last].flatMap((it) => it ?? [])
  const pauses = (op) => op.kind === 'pause' || inside(op).some(pauses)
  const races = (op) =>
    op.kind === 'branches' || op.beside?.length ? pauses(op) : inside(op).some(races)
  return !isNamedApart && ops.some(races)
}

describe.each(Object.entries(INTERRUPTIONS))('with %s', (_, interrupt) => {
  test.each(seeds)('program %i does what it does in memory', { timeout: 120_000 }, async (seed) => {
    const program = randomProgram(createRandom(seed))
    const { error, lives, outcome } = await onQueue(queues, program, seed, interrupt)
    expect(strayResults(lives), JSON.stringify(program)).toEqual([])
    if (error && mayMixUp(program)) {
      expect(error.message).toMatch(/^Step "\w+" is called by parallel branches/)
    } else {
      expect(error, JSON.stringify(program)).toBeUndefined()
      expect(undoFaults(program, lives), JSON.stringify(program)).toEqual([])
      expect(outcome, JSON.stringify(program)).toEqual(await inMemory(program, seed))
    }
  })
})

// The pass yields once 'retried' is saved, and from then on gives 'one' no answer.
test('replaySteps accepts a retry that ends while another branch is catching up', async () => {
  let isRetryDue = false
  const isRetried = async () =>
    (await added.status()).steps.some((it) => it.name === 'retried' && it.state === 'completed')
  const job = task({
    name: 'job',
    async run(_, { step }) {
      function failOnce({ attempt }) {
        if (attempt === 1) throw new Error('Try again.')
      }
      const retried = step.run('retried', failOnce, { retry: { delay: '1h', jitter: false } })
      while (isRetryDue && !(await isRetried())) await delay(5)
      await delay(50)
      await step.run('one', () => {})
      await step.run('two', () => {})
      await retried
    },
  })
  const queue = queues.create({ tasks: [job], replaySteps: true })
  const added = await queue.add(job)
  await queue.advance('1m')
  isRetryDue = true
  await queue.runUntilFinished()
  expect((await added.status()).error?.message).toBeUndefined()
})

// Each pass holds 'loose' for a rival, and meanwhile asks in vain whether the sleep is over.
test('a pass that has only asked about a wait does not yield before it has got further', async () => {
  async function begin(step) {
    await delay(1)
    void step.run('loose', () => {})
    await step.sleep('nap', '1h')
  }
  let passes = 0
  const job = task({
    name: 'job',
    async run(_, { step }) {
      if (++passes < 10) await begin(step)
    },
  })
  const queue = queues.create({ tasks: [job], replaySteps: true })
  const added = await queue.add(job)
  await queue.runUntilFinished()
  expect(await added.status()).toMatchObject({ state: 'completed', error: null })
  expect(passes).toBeLessThan(10)
})
