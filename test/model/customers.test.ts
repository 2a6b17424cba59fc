// For a longer search: MODEL_RUNS=200 MODEL_SEED=7 npx vitest run test/model/customers.test.ts
import { describe, expect, test } from 'vitest'
import { hasRealRedis } from '../support/backend.ts'
import { useQueues } from '../support/queues.ts'
import { BUGS } from './customers/bugs.ts'
import { createTally, play, SHORT_STRETCHES } from './customers/play.ts'
import { plant } from './plant.ts'
import { connect } from './play.ts'

const { MODEL_RUNS, MODEL_SEED } = process.env
const runs = Number(MODEL_RUNS ?? (hasRealRedis ? 10 : 1))
const first = Number(MODEL_SEED ?? 1)

const queues = useQueues()

test('random tags, keys, orders, limits and publications keep every promise', {
  timeout: 60_000 + runs * 10_000,
}, async () => {
  const { backend } = queues
  const sends = [await connect(backend), await plant(backend, ...SHORT_STRETCHES)]
  const tally = createTally()
  for (let seed = first; seed < first + runs; seed++)
    await play(backend, sends[seed % 2], seed, tally)
  if (MODEL_RUNS) console.info(tally)
  expect(tally.runs).toBeGreaterThan(runs)
  // Ten seeds that are picked at random may miss something rare.
  const neverHappened = Object.keys(tally).filter((name) => tally[name] === 0)
  if (runs >= (MODEL_SEED ? 50 : 10)) expect(neverHappened).toEqual([])
})

describe.skipIf(!hasRealRedis)('with a bug planted in the Lua, it finds that', () => {
  test.each(BUGS.map((bug) => [bug.name, bug]))('%s', { timeout: 120_000 }, async (_, bug) => {
    const send = await plant(queues.backend, bug, ...SHORT_STRETCHES)
    // A bug may break another promise first.
    const broken = []
    for (let seed = 1; seed <= 25 && !broken.includes(bug.caughtBy); seed++) {
      const playing = play(queues.backend, send, seed, createTally(), bug.theme)
      await playing.catch((error) => broken.push(error.invariant ?? error))
    }
    expect(broken).toContain(bug.caughtBy)
  })
})
