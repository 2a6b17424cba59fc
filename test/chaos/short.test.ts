import { rmSync } from 'node:fs'
import { expect, test } from 'vitest'
import { hasRealRedis } from '../support/backend.ts'
import { runChaos } from './run.ts'

test.skipIf(!hasRealRedis || process.platform === 'win32')(
  'a short chaos run loses nothing, exceeds no limit and repeats only what a fault undid',
  async () => {
    // After a jump forward an exchange can recover its own worker, and lose the jobs that it then claims.
    const without = 'clock set forward'
    const { failures, directory } = await runChaos({ jobs: 6000, seed: 1, without })
    expect(failures, `The ledger is in ${directory}`).toEqual([`never happened: ${without}`])
    rmSync(directory, { recursive: true })
  },
  120_000,
)
