import { expect, test } from 'vitest'
import { hasRealRedis } from '../support/backend.ts'
import { runChaos } from './run.ts'

test.skipIf(!hasRealRedis || process.platform === 'win32')(
  'a short chaos run loses nothing, exceeds no limit and repeats only what a fault undid',
  async () => {
    const { failures, directory } = await runChaos({ jobs: 6000, seed: 1 })
    expect(failures, `The ledger is in ${directory}`).toEqual([])
  },
  120_000,
)
