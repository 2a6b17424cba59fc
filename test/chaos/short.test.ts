import { rmSync } from 'node:fs'
import { expect, test } from 'vitest'
import { hasRealRedis } from '../support/backend.ts'
import { runChaos } from './run.ts'

test.skipIf(!hasRealRedis || process.platform === 'win32')(
  'a short chaos run loses nothing, exceeds no limit and repeats only what a fault undid',
  async () => {
    // A set-back still strands an `every` job that is running, and a mailbox that has a message.
    const without = 'clock set back'
    const { failures, directory } = await runChaos({ jobs: 6000, seed: 1, without })
    expect(failures, `The ledger is in ${directory}`).toEqual([`never happened: ${without}`])
    rmSync(directory, { recursive: true })
  },
  120_000,
)
