// For a longer search: MODEL_RUNS=2000 MODEL_SEED=7 npx vitest run test/model/model.test.ts
import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { hasRealRedis } from '../support/backend.ts'
import { useQueues } from '../support/queues.ts'
import { connect, createTally, play } from './play.ts'
import { scenarios } from './steps.ts'

const { MODEL_RUNS, MODEL_SEED } = process.env
const numRuns = Number(MODEL_RUNS ?? (hasRealRedis ? 30 : 4))
const seed = Number(MODEL_SEED ?? 1)

const queues = useQueues()

test('random scenarios keep every promise', { timeout: 120_000 + numRuns * 10_000 }, async () => {
  const { backend } = queues
  const send = await connect(backend)
  const tally = createTally()
  await fc.assert(
    fc.property(scenarios, (scenario) => play(backend, send, scenario, tally)),
    { numRuns, seed },
  )
  if (MODEL_RUNS) console.info(`seed ${seed}`, tally)
  // Scenarios that start nothing would pass every check.
  expect(tally.starts).toBeGreaterThan(numRuns)
  const rarest = Math.min(tally.ahead, tally.excused, tally.suspects)
  if (hasRealRedis && !MODEL_RUNS && !MODEL_SEED) expect(rarest).toBeGreaterThan(0)
})
